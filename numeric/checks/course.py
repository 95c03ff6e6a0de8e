"""The question that the time-domain solvers answer."""

from typing import Any, NamedTuple

from .chain import Chain, Numbers


class Course(NamedTuple):
    """The probability of being in `targets` at time t without having left `states`.

    If `integrated`, its integral from 0 to t.
    """

    chain: Chain
    start: Numbers
    states: tuple[int, ...]
    targets: frozenset[int]
    t: Any
    integrated: bool

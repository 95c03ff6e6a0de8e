"""Exact solutions of systems whose weights are all numbers."""

from collections.abc import Mapping
from typing import Any

from flint import fmpq

from .elimination import Elimination, least_fill_order


def exact_occupancy(
    rows: Mapping[int, Mapping[int, Any]], inflow: Mapping[int, Any]
) -> dict[int, Any]:
    order, _ = least_fill_order(rows)
    return dict(sorted(Elimination(rows, order).occupancy(inflow, fmpq(1)).items()))

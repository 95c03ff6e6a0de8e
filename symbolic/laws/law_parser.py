"""Laws as text: `weibull(shape=k, scale=1000)`, `mixture(w, law, 1 - w, law)`."""

import re
from collections.abc import Callable
from typing import Any

from ..algebra.expression import INFINITY, TIME, Expr, X, postorder
from ..algebra.names import PLAIN_NAME
from ..algebra.parser import Parser
from ..algebra.rewriting import replaced
from ..errors import InputError, unknown
from .by_mean import BY_MEAN
from .compound import Mixture
from .hazard import Hazard
from .incomplete import General
from .interface import Distribution
from .named import LAWS
from .own import Density
from .triangular import Triangular

KEYWORD = re.compile(r"([^\W\d]\w*)\s*=")
_NO_END = re.compile(r"(inf|infinity|oo)\b(?=\s*[,)])", re.IGNORECASE)
_LISTED: dict[str, tuple[tuple[str, ...], Callable[..., Distribution]]] = {
    **LAWS,
    "triangular": (("low", "mode", "high"), Triangular),
}


class _LawParser(Parser):
    def law(self) -> Distribution:
        found = self.match(PLAIN_NAME)
        if found is None or (found[0] not in _KEYWORDS and self.peek() != "("):
            raise self.error("expected a law, such as mean(m) or exponential(rate=r),")
        if found[0] not in _KEYWORDS:
            raise unknown("law", found[0], _KEYWORDS)
        self.expect("(")
        with self.nested():
            special = {
                "mixture": self._mixture,
                "general": self._general,
                "density": self._density,
                "hazard": lambda: Hazard(self._in_time("hazard")),
            }.get(found[0])
            law = special() if special else self._listed(found[0])
        self.expect(")")
        return law

    def _general(self) -> Distribution:
        if (found := self.match(PLAIN_NAME)) is None:
            raise self.error("expected a name for the unspecified law")
        return General(found[0], found[0])

    def _mixture(self) -> Distribution:
        parts = []
        while not parts or self.take(","):
            weight = self.sum()
            self.expect(",")
            parts.append((weight, self.law()))
        return Mixture(tuple(parts))

    def _in_time(self, keyword: str) -> Expr:
        if self.peek() == ")" or KEYWORD.match(self.text, self.at):
            raise self.error(f"{keyword} begins with an expression in t, which is missing")
        return replaced([self.sum()], {TIME: X})[0]

    def _density(self) -> Distribution:
        body, names, ends = self._in_time("density"), ("low", "high"), {}
        while self.take(","):
            if (found := self.match(KEYWORD)) is None and (len(ends) > 1 or "high" in ends):
                raise self.error(
                    "the law is density(..., low=..., high=...); there is an unexpected argument"
                )
            if (name := found[1] if found else names[len(ends)]) not in names:
                raise unknown("density argument", name, names)
            if name in ends:
                raise InputError(f"density is given its {name} twice")
            ends[name] = INFINITY if name == "high" and self.match(_NO_END) else self.sum()
            if TIME in postorder([ends[name]]):
                raise InputError(f"the density law's {name} cannot depend on t")
        if X not in postorder([body]) and ends.get("high", INFINITY) is INFINITY:
            raise InputError("the density does not depend on t; write it in t, or give its high")
        return Density(body, **ends)

    def _listed(self, keyword: str) -> Distribution:
        names, build = _LISTED[keyword]
        usage = f"{keyword}({', '.join(f'{name}=...' for name in names)})"
        others = ("mean", "sd") if keyword in BY_MEAN else ()
        usage += f" or {keyword}(mean=..., sd=...)" * bool(others)
        given: dict[str, Any] = {}
        while self.peek() != ")" and (not given or self.take(",")):
            if found := self.match(KEYWORD):
                name = found[1]
                if (keyword, name) == ("exponential", "mean"):
                    raise InputError("exponential takes its rate: write rate=1/MEAN")
                if name in others and not given:
                    names, others, build = others, names, BY_MEAN[keyword]
                if name in others:
                    raise InputError(f"{name} does not go with {next(iter(given))}: write {usage}")
                if name not in names:
                    raise unknown(f"{keyword} argument", name, (*names, *others))
                if name in given:
                    raise InputError(f"{keyword} is given its {name} twice")
            elif len(given) < len(names) and list(given) == list(names[: len(given)]):
                name = names[len(given)]
            else:
                raise self.error(f"the law is {usage}; there is an unexpected argument")
            given[name] = self.law() if name == "law" else self.sum()
        if missing := [name for name in names if name not in given]:
            if self.peek() != ")":
                self.expect(",")
            raise InputError(f"{keyword} needs its {missing[0]}: {usage}")
        return build(*(given[name] for name in names))


_KEYWORDS = (*_LISTED, "density", "hazard", "mixture", "general")


def parse_law(text: str) -> Distribution:
    parser = _LawParser(text)
    law = parser.law()
    parser.finish()
    return law

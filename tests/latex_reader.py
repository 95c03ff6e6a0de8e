"""Reads typeset equations as a person would, and computes them with mpmath.

It shares no code with the typesetter, so that it can show what the printed page means.
"""

import re

import mpmath

TOKEN = re.compile(
    r"\\(?:mathrm|operatorname|mathbf|mathcal)\{[^{}]*\}|\\[A-Za-z]+|\\[{}]|\d+(?:\.\d+)?|\S"
)
NOISE = re.compile(r"\\(?:[bB]igg?[lr]|quad|notag|,)|\\label\{[^}]*\}")
DISPLAY = re.compile(r"\\begin\{(equation|align)\}(.*?)\\end\{\1\}", re.DOTALL)
RELATIONS = {
    ">": lambda a, b: a > b,
    "<": lambda a, b: a < b,
    "=": lambda a, b: a == b,
    r"\le": lambda a, b: a <= b,
    r"\ge": lambda a, b: a >= b,
}
FUNCTIONS = {
    r"\exp": mpmath.exp,
    r"\ln": mpmath.log,
    r"\sin": mpmath.sin,
    r"\cos": mpmath.cos,
    r"\arccos": mpmath.acos,
    r"\min": min,
    r"\max": max,
    r"\psi": mpmath.digamma,
    r"\operatorname{erfc}": mpmath.erfc,
    r"\Gamma": lambda a, x=0: mpmath.gammainc(a, x),
    r"\gamma": lambda a, x: mpmath.gammainc(a, 0, x),
}
OPENING, CLOSING = {"(", "{", r"\{", r"\lvert"}, {")", "}", r"\}", r"\rvert"}
ENDS = {None, "+", "-", ",", ":", r"\mathrm{d}", *CLOSING, *RELATIONS}
GREEK = ["alpha", "beta", "lambda", "mu", "sigma", "nu", "rho"]


def printed_name(name, states=9):
    """A parameter's name by the rules in the manual."""
    if re.fullmatch(r"m_\d+", name):
        return f"E(T_{{{name[2:]}}})"
    head, *rest = re.sub(r"(?<=[a-z])(?=\d)", "_", name).split("_")
    head = f"\\{head}" if head in GREEK else head if len(head) == 1 else rf"\mathrm{{{head}}}"
    return head + (f"_{{{(',' if states > 9 else '').join(rest)}}}" if rest else "")


def split(tokens, separators):
    parts, depth = [[]], 0
    for token in tokens:
        depth += (token in OPENING) - (token in CLOSING)
        if depth == 0 and token in separators:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def equations(latex):
    """Each equation as its sides, and each side as tokens."""
    body = r"\\".join(found[1] for found in DISPLAY.findall(latex)) or latex
    texts = []
    for cell in re.split(r"\\\\|\\quad &|\\qquad", re.sub(r"\\(begin|end)\{aligned\}", "", body)):
        cell = re.sub(r"\\label\{[^}]*\}", "", cell).strip()
        if re.match(r"&\s*(\\quad|=|\\approx)", cell):
            texts[-1] += " " + cell[1:]
        else:
            texts.append(cell.replace("&", ""))
    cleaned = (NOISE.sub(" ", text).strip().rstrip(",.") for text in texts)
    return [split(TOKEN.findall(text), {"=", r"\approx"}) for text in cleaned]


class Reading:
    """The value of one side. A slash takes all before it in its term, and one factor after."""

    def __init__(self, page, tokens, bound):
        self.page, self.tokens, self.bound, self.at = page, tokens, bound, 0

    def peek(self, ahead=0):
        return self.tokens[self.at + ahead] if self.at + ahead < len(self.tokens) else None

    def take(self, expected=None):
        token = self.peek()
        assert token is not None and expected in (None, token), (expected, self.tokens, self.at)
        self.at += 1
        return token

    def enclosed(self):
        start, depth = self.at, 0
        assert self.peek() in OPENING
        while depth := depth + (self.peek() in OPENING) - (self.take() in CLOSING):
            pass
        return self.tokens[start + 1 : self.at - 1]

    def of(self, tokens, **bound):
        return self.page.read(tokens, self.bound | bound)

    def whole(self):
        total = 0 if self.peek() == "-" else self.term()
        while self.peek() in ("+", "-"):
            total = total + self.term() if self.take() == "+" else total - self.term()
        assert self.peek() is None, (self.tokens, self.at)
        return total

    def term(self):
        value = self.factor()
        while self.peek() not in ENDS:
            if self.peek() == "/":
                self.take()
                value /= self.factor()
                assert self.peek() in ENDS, "a factor after a slash could be read in two ways"
                continue
            if self.peek() in (r"\times", r"\cdot"):
                self.take()
            else:
                assert not self.peek()[0].isdigit(), "numbers side by side would run together"
            value *= self.factor()
        return value

    def factor(self):
        value = self.primary()
        if self.peek() == "^":
            self.take()
            value = value ** self.of(self.enclosed())
        assert self.peek() not in ("^", "_")
        return value

    def primary(self):
        if (name := self.known()) is not None:
            return self.page.value(name, self.bound)
        if self.peek() in ("(", r"\lvert"):
            return (abs if self.peek() != "(" else lambda v: v)(self.of(self.enclosed()))
        token = self.take()
        if token[0].isdigit():
            return mpmath.mpf(token)
        if token in FUNCTIONS:
            return FUNCTIONS[token](*map(self.of, split(self.enclosed(), {","})))
        if token == r"\frac":
            return self.of(self.enclosed()) / self.of(self.enclosed())
        if token == r"\sqrt":
            return mpmath.sqrt(self.of(self.enclosed()))
        if token == r"\mathbf{1}":
            test = self.enclosed()
            (relation,) = (each for each in test if each in RELATIONS)
            return int(RELATIONS[relation](*map(self.of, split(test, {relation}))))
        special = {r"\int": self.integral, r"\sum": self.over_roots}
        special |= {r"\mathcal{L}": self.laplace, r"\mathcal{Z}": self.z_transform}
        if token in special:
            return special[token]()
        return {r"\mathrm{e}": mpmath.e, r"\pi": mpmath.pi, r"\infty": mpmath.inf}[token]

    def known(self):
        """The longest name that starts here."""
        for length in range(min(20, len(self.tokens) - self.at), 0, -1):
            name = "".join(self.tokens[self.at : self.at + length])
            if name in self.bound or name in self.page.values or name in self.page.definitions:
                self.at += length
                return name
        return None

    def script(self, mark):
        self.take(mark)
        return self.enclosed()

    def integral(self):
        limits = [self.of(self.script(mark)) for mark in "_^"]
        body = split(self.tokens[self.at :], {r"\mathrm{d}"})[0]
        self.at += len(body) + 1
        variable = self.take()
        points = [limits[0], *(x for x in (1, 10) if x < limits[1]), limits[1]]
        return mpmath.quad(lambda x: self.of(body, **{variable: x}), points)

    def over_roots(self):
        (variable,), equation = split(self.script("_"), {":"})
        body = split(self.tokens[self.at :], {"+", "-"})[0]
        self.at += len(body)
        found = mpmath.taylor(lambda r: self.of(equation[:-2], **{variable: r}), 0, 8)[::-1]
        while abs(found[0]) < 1e-20:
            del found[0]
        roots = mpmath.polyroots(found, maxsteps=200, extraprec=200)
        return sum(self.of(body, **{variable: root}) for root in roots).real

    def laplace(self):
        assert self.script("^") == ["-", "1"]
        body, time = self.enclosed(), self.of(self.enclosed())
        return mpmath.invertlaplace(lambda s: self.of(body, s=s), time)

    def z_transform(self):
        assert (self.script("_"), self.script("^")) == (["1", "+", "s"], ["-", "1"])
        body, step = self.enclosed(), self.of(self.enclosed())
        circle = [4 * root for root in mpmath.unitroots(40)]
        return (sum(self.of(body, s=z - 1) * z**step for z in circle) / 40).real


class Page:
    """Equations, with `values` for the printed names that none of them defines."""

    def __init__(self, latex, values):
        self.values = {name.replace(" ", ""): value for name, value in values.items()}
        self.equations = equations(latex)
        self.definitions, self.memo = {}, {}
        for left, *rights in (sides for sides in self.equations if len(sides) > 1):
            assert "".join(left) not in {*self.definitions, *self.values}, (
                f"{left} means two things"
            )
            self.definitions["".join(left)] = rights[-1]

    def value(self, name, bound=None):
        bound = bound or {}
        if name in bound or name in self.values:
            return (self.values | bound)[name]
        key = (name, *bound.items())
        if key not in self.memo:
            self.memo[key] = self.read(self.definitions[name], bound)
        return self.memo[key]

    def read(self, tokens, bound=None):
        return Reading(self, tokens, bound or {}).whole()

    def results(self, count):
        """The values of the last equations."""
        return [self.read(sides[-1]) for sides in self.equations[-count:]]


def printed_values(values, states=9):
    def number(value):
        top, _, bottom = str(value).partition("/")
        return mpmath.mpf(top) / mpmath.mpf(bottom or 1)

    return {printed_name(name, states): number(value) for name, value in values.items()}

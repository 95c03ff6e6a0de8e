"""The Wolfram Language. Numbers stay exact, and the arguments may be symbols."""

from .language import Language, Program, among, comment, listed

# Parameters never begin with a capital; these are refused as the name of the function.
_SYSTEM = """
C D E I K N O Pi Abs ArcCos Clear ClearAll Cos Derivative Erfc Exp Function Gamma GammaRegularized
If Infinity Integrate KroneckerDelta Limit List Log LogGamma Max Mean Min Module Piecewise Plus
PolyGamma Power Probability RootSum Set Sin Sqrt Sum Times Total
"""


def _write(program: Program) -> list[str]:
    """A step with no text is the variable of an integral or a sum, and stays a symbol."""
    main = program.main
    said = "\n   ".join(comment(program.about))
    said = said.replace("(*", "( *").replace("*)", "* )").replace("\\", "\\\\").replace('"', "'")
    lines = [line.rstrip() for line in f"(* {said} *)".split("\n")]
    lines += listed(f"{main.name}[", (f"{name}_" for name in main.arguments), "] :=")
    results = [f"    {main.results[0]}"]
    if program.keys is not None:
        results = listed("    {", main.results, "}")
    if not main.steps:
        return lines + results
    lines += listed("  Module[{", dict.fromkeys(step.name for step in main.steps), "},")
    lines += [f"    {step.name} = {step.text};" for step in main.steps if step.text]
    return [*lines, *results, "  ]"]


MATHEMATICA = Language(
    title="Mathematica",
    write=_write,
    calls={
        "pi": "Pi",
        "inf": "Infinity",
        "sqrt": "Sqrt[{0}]",
        "exp": "Exp[{0}]",
        "expm1": "(Exp[{0}] - 1)",
        "log": "Log[{0}]",
        "log1p": "Log[{0} + 1]",
        "gamma": "Gamma[{0}]",
        "lgamma": "LogGamma[{0}]",
        "sin": "Sin[{0}]",
        "cos": "Cos[{0}]",
        "acos": "ArcCos[{0}]",
        "erfc": "Erfc[{0}]",
        "abs": "Abs[{0}]",
        "min": "Min[{0}, {1}]",
        "max": "Max[{0}, {1}]",
        "polygamma": "PolyGamma[{0}, {1}]",
        "gammap": "GammaRegularized[{0}, 0, {1}]",
        "gammaq": "GammaRegularized[{0}, {1}]",
        "gammap_by_shape": "(-Derivative[{0}, 0][GammaRegularized][{1}, {2}])",
        "where": "Piecewise[{{{{{1}, {0} > 0}}}}, {2}]",
        "delta": "KroneckerDelta[{0}]",
        "integral": "Integrate[Exp[-({1})*{3}]*({0}), {{{3}, 0, {2}}}]",
        "root_sum": "RootSum[Function @@ {{{2}, {1}}}, Function @@ {{{2}, {0}}}]",
    },
    reserved=among(_SYSTEM),
    times="*",
    over="/",
    power="^",
    exact=True,
)

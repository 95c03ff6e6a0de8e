"""The public interface, one line for each name, argument and flag: python tests/interface.py"""

import dataclasses
import importlib
import inspect

import typer.main

from sojourn.derivations.cli import _application

RETURNED = {
    "numeric.sensitivity": ["Sensitivity"],
    "numeric.simulation": ["Estimate"],
    "numeric.solving": ["Solution"],
    "derivations.claims.report": ["Report", "Verdict"],
}


def arguments(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "*"
        if parameter.name not in ("self", "cls"):
            yield f"{name}({position}: {parameter.name})"


def members(name, thing):
    if not inspect.isclass(thing):
        yield from arguments(name, thing)
        return
    yield name
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    own = {key for base in thing.__mro__ if "sojourn" in base.__module__ for key in vars(base)}
    for key in sorted(key for key in {*own, *fields} if not key.startswith("_")):
        member = getattr(thing, key, None)
        yield from arguments(f"{name}.{key}", member) if callable(member) else [f"{name}.{key}"]


def interface():
    for layer in ("symbolic", "numeric", "derivations"):
        package = importlib.import_module(f"sojourn.{layer}")
        for name in package.__all__:
            yield from members(f"{layer}.{name}", getattr(package, name))
    for module, names in RETURNED.items():
        for name in names:
            yield from members(name, getattr(importlib.import_module(f"sojourn.{module}"), name))
    for name, command in typer.main.get_command(_application(["--help"])).commands.items():
        yield f"sojourn {name}"
        yield from (f"sojourn {name} {f}" for p in command.params for f in p.opts if f[0] == "-")


if __name__ == "__main__":
    print("\n".join(interface()))

"""The `sojourn` command. Each subcommand is a module here with one entry in `COMMANDS`."""

import importlib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer
import typer.main

from ...symbolic.errors import CheckError, Notice, SojournError, unknown
from ..files import inputs_kept
from .output import complain
from .progress import progress_shown
from .streams import guarded

# command -> its module, which has a function `command`; only the one that is asked for is imported
COMMANDS = {
    "derive": "derive",
    "formula": "formula",
    "eval": "evaluation",
    "sensitivity": "sensitivity",
    "readiness": "readiness",
    "verify": "verify",
    "solve": "solve",
    "settling": "settling",
    "simulate": "simulate",
    "sweep": "sweep",
    "plot": "plot",
    "fit": "fit",
    "convert": "convert",
    "example": "example",
}
_PRINTING_FILES = ("formula", "sweep", "convert")  # code, CSV and model files are UTF-8


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sojourn {version('sojourn')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Closed forms, checked numbers and LaTeX for Markov and semi-Markov models.

    Start with: sojourn example pump && sojourn derive pump.toml
    """


def _application(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    if not arguments[0].startswith("-") and arguments[0] not in COMMANDS:
        raise unknown("command", arguments[0], COMMANDS)
    for name, module in COMMANDS.items():
        if arguments[0] == name or arguments[0] not in COMMANDS:
            app.command(name)(importlib.import_module(f"{__name__}.{module}").command)
    return app


def _options_first(arguments: list[str], group: Any) -> list[str]:
    """The arguments, with the plain ones after --, since a quantity may begin with a minus."""
    if arguments[0] not in COMMANDS:
        return arguments
    flags = (p for p in group.commands[arguments[0]].params if p.param_type_name == "option")
    valued = {name for flag in flags if not flag.is_flag for name in flag.opts}
    options, plain, rest = [], [], iter(arguments[1:])
    for word in rest:
        joined = word[:2] in valued and not re.search(r"[(*^]", word)  # as in -oFILE
        if word == "--":
            plain += rest
        elif word in valued:
            if (value := next(rest, None)) is None:
                return [arguments[0], word]  # which is refused for its missing value
            options += [word, value]
        elif word[:2] == "--" or word == "-h" or joined or (re.match("-.", word) and not plain):
            options.append(word)
        else:
            plain.append(word)
    return [arguments[0], *options, "--", *plain]


def run(arguments: Sequence[str]) -> int:
    """The exit status: 0; 1 for a wrong claim or a failed check; 2 for bad input."""
    arguments, said = list(arguments) or ["--help"], set()

    def show(message: Any, category: type[Warning], *where: Any) -> None:
        if issubclass(category, Notice) and str(message) not in said:
            said.add(str(message))
            complain("notice", str(message))

    with warnings.catch_warnings(), progress_shown(0.3 if arguments[0] == "simulate" else 2):
        warnings.simplefilter("always", Notice)
        warnings.showwarning = show
        try:
            group = typer.main.get_command(_application(arguments))
            with inputs_kept():
                status = group(_options_first(arguments, group), "sojourn", standalone_mode=False)
            return status if isinstance(status, int) else 0
        except SojournError as error:
            complain("error", str(error))
            return 1 if isinstance(error, CheckError) else 2
        except (KeyboardInterrupt, typer.Abort):
            return 130
        except MemoryError:
            complain("error", "out of memory; use a smaller model, fewer points or fewer digits")
            return 2
        except Exception as error:
            if not hasattr(error, "format_message"):  # not one of Typer's usage errors
                raise
            complain("error", f"{error.format_message()} (see --help)")  # pyright: ignore
            return 2


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only slow our small products
    os.environ["MPLBACKEND"] = "agg"  # pictures go to files, and a stray name stops the import
    arguments = sys.argv[1:]
    is_file = "".join(arguments[:1]) in _PRINTING_FILES or "--fragment" in arguments
    sys.stdout, outlet = guarded(sys.stdout, "utf-8" if is_file else None)
    sys.stderr, _ = guarded(sys.stderr)
    status = run(arguments)
    sys.stdout.flush()
    if outlet and outlet.complaint:
        complain("error", f"standard output cannot be written: {outlet.complaint}")
        status = 2
    sys.exit(status)

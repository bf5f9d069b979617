"""The list of commands, and how each one ends."""

import atexit
import gc
import sys
import warnings
from collections.abc import Iterable, Sequence
from pkgutil import resolve_name
from typing import Annotated, NoReturn

import typer

from ugf._version import __version__
from ugf.cli.output import tell, write
from ugf.numerics.errors import ModelError, ModelWarning, quote

_BAD_INPUT = 2
_INTERRUPTED = 130
_COMMANDS = {
    "run": "ugf.cli.commands:run_command",
    "table": "ugf.cli.commands:table_command",
    "compare": "ugf.cli.commands:compare_command",
    "sweep": "ugf.cli.commands:sweep_command",
    "solve": "ugf.cli.commands:solve_command",
    "optimize": "ugf.cli.optimize:optimize_command",
    "fit": "ugf.cli.fit:fit_command",
    "simulate": "ugf.cli.simulate:simulate_command",
    "new": "ugf.cli.new:new_command",
    "schema": "ugf.cli.commands:schema_command",
}
"""Where each command is defined. A call imports only the one that it names."""


def application(names: Iterable[str] = _COMMANDS) -> typer.Typer:
    """The command line with these commands."""
    # Rich markup would swallow [discretize] in the help, and restyle users' text in messages.
    app = typer.Typer(
        callback=_ugf,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        # A negative FROM or TO of a sweep must be read as a number, and not as an unknown option.
        settings = {"ignore_unknown_options": name == "sweep"}
        app.command(name, context_settings=settings)(resolve_name(_COMMANDS[name]))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        write(f"ugf {__version__}")
        raise typer.Exit


def _ugf(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Stress-strength and multi-state system reliability by universal generating functions.

    \b
    To start, write a model and run it:
      ugf new part mine.toml
      ugf run mine.toml

    `ugf new --help` lists the starter models: test specimens, systems, fault trees, lifetimes and more.
    Each command's --help has examples. They use the files in the models folder of ugf's source.

    Exit status: 0 on success, 1 when a requirement is not met, 2 for bad input.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line and exit with its status."""
    # The garbage collection at exit would visit all of NumPy and SciPy, and take a tenth of a short run.
    atexit.register(gc.freeze)
    status: str | int | None = 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        try:
            first = next(iter(sys.argv[1:] if arguments is None else arguments), "")
            _check_first_word(first)
            app = application([first] if first in _COMMANDS else _COMMANDS)
            typer.main.get_command(app).main(arguments, prog_name="ugf")
        except SystemExit as ending:
            status = ending.code
        except ModelError as error:
            _exit_with_error(str(error))
        except MemoryError:
            _exit_with_error("this machine has too little free memory for the model.")
        except KeyboardInterrupt:
            status = _INTERRUPTED
    # Warnings come after the result, so that a long table cannot scroll them out of sight.
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        tell(f"Warning: {message}")
    sys.exit(status)


def _check_first_word(first: str) -> None:
    """Catch a first word that is not a command, where it is plain what was meant."""
    if first == "help":
        raise ModelError("for help, write `ugf --help`, or for one command `ugf run --help`.")
    if "." in first and not first.startswith("-"):
        raise ModelError(f"a command comes before the file, as in: ugf run {quote(first)}")


def _exit_with_error(message: str) -> NoReturn:
    tell(f"Error: {message}")
    sys.exit(_BAD_INPUT)

"""The list of commands, and how each one ends."""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from ugf._version import __version__
from ugf.cli.compare import compare
from ugf.cli.fit import fit
from ugf.cli.new import new
from ugf.cli.output import tell, write
from ugf.cli.run import run
from ugf.cli.schema import schema
from ugf.cli.simulate import simulate
from ugf.cli.solve import solve
from ugf.cli.sweep import sweep
from ugf.cli.table import table
from ugf.numerics.errors import ModelError, ModelWarning, quote

_BAD_INPUT = 2
_INTERRUPTED = 130

# No rich markup, which would swallow [discretize] in the help and restyle users' text in messages.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run, table, compare):
    app.command()(command)
# So that a negative FROM or TO is a number, and not an unknown option.
app.command(context_settings={"ignore_unknown_options": True})(sweep)
for study in (solve, fit, simulate):
    app.command()(study)
app.command()(new)
app.command()(schema)


def _show_version(asked: bool) -> None:
    if asked:
        write(f"ugf {__version__}")
        raise typer.Exit


@app.callback()
def _ugf(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Stress-strength and multi-state system reliability by universal generating functions.

    To start: ugf new part mine.toml, and then ugf run mine.toml

    Exit status: 0 on success, 1 when --require is not met, 2 for bad input.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line and exit with its status."""
    # Python's last collection would walk all of NumPy and SciPy, which is a tenth of a short run.
    atexit.register(gc.freeze)
    status: str | int | None = 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        try:
            _check_first_word(arguments)
            typer.main.get_command(app).main(arguments, prog_name="ugf")
        except SystemExit as ending:
            status = ending.code
        except ModelError as error:
            _refuse(str(error))
        except MemoryError:
            _refuse("this machine has too little free memory for the model.")
        except KeyboardInterrupt:
            status = _INTERRUPTED
    # After the result, where a long table cannot scroll them out of sight.
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        tell(f"Warning: {message}")
    sys.exit(status)


def _check_first_word(arguments: Sequence[str] | None) -> None:
    """Catch a first word that is not a command, where it is plain what was meant."""
    first = next(iter(sys.argv[1:] if arguments is None else arguments), "")
    if first == "help":
        raise ModelError("for help, write `ugf --help`, or for one command `ugf run --help`.")
    if "." in first and not first.startswith("-"):
        raise ModelError(f"a command comes before the file, as in: ugf run {quote(first)}")


def _refuse(message: str) -> NoReturn:
    tell(f"Error: {message}")
    sys.exit(_BAD_INPUT)

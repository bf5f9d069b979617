"""`ugf new`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ugf.cli.output import tell, write
from ugf.numerics.errors import ModelError, quote, suggest

KINDS = ("part", "system", "network", "copula")


def new(
    kind: Annotated[str, typer.Argument(metavar="[KIND]", help=f"One of {', '.join(KINDS)}.")] = "part",
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="A new .toml file. Without one, it is printed.")
    ] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="The same as FILE.")
    ] = None,
) -> None:
    """Write a commented starter model."""
    from importlib.resources import files

    if kind.lower() not in KINDS:
        example = f"ugf new part {kind}" if kind.lower().endswith(".toml") else ""
        remedy = f"The kind comes first, as in: {example}" if example else suggest(kind.lower(), KINDS)
        raise ModelError(f"there is no starter model {quote(kind)}. {remedy}")
    if file is not None and output is not None:
        raise ModelError("FILE and --output both name the file. Keep one.")
    text = (files("ugf.cli") / "starters" / f"{kind.lower()}.toml").read_text(encoding="utf-8")
    if (name := output if file is None else file) is None:
        write(text.rstrip())
    else:
        _create(Path(name), text)


def _create(path: Path, text: str) -> None:
    from ugf.files.writing import write_whole

    if path.suffix.lower() != ".toml":
        raise ModelError(f"a starter model is TOML, so its name must end in .toml, not {quote(str(path))}.")
    if os.path.lexists(path):
        raise ModelError(f"{path} exists already. Choose another name.")
    write_whole(path, text.encode())
    tell(f"Wrote {path}. Edit it, and give it to `ugf run`.")

"""`ugf new`, which writes a starter model."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from ugf.cli.output import tell, write
from ugf.numerics.errors import ModelError, quote, suggest

STARTERS = (
    *("part", "copula", "specimens", "repeated"),
    *("system", "network", "fault-tree", "lifetime", "design"),
)
_DATA_SUFFIXES = {"specimens": ".csv", "fault-tree": ".xml"}
"""The starters that read a second file, which is written beside them under the same name."""


def new_command(
    kind: Annotated[str, typer.Argument(metavar="[KIND]", help="One of the kinds above.")] = "part",
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="A new .toml file. Without one, it is printed.")
    ] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="The same as FILE.")
    ] = None,
) -> None:
    """Write a commented starter model, which runs as it is.

    \b
    Kinds:
      part        One part, with its stress and its strength
      copula      A part whose stress and strength are dependent
      specimens   A strength fitted to test results (also writes a .csv file)
      repeated    A part that weakens, under loads that come again and again
      system      Components in series and in parallel, against a demand
      network     A flow from a source to a sink
      fault-tree  A fault tree and its cut sets (also writes an .xml file)
      lifetime    Components that wear out, and a spare
      design      Components that `ugf optimize` is to choose

    \b
    Example:
      ugf new specimens bolt.toml
    """
    kind = _known_kind(kind)
    if file is not None and output is not None:
        raise ModelError("FILE and --output both name the file. Keep one.")
    if (name := output if file is None else file) is not None:
        _create_starter(kind, Path(name))
    elif kind in _DATA_SUFFIXES:
        raise ModelError(
            f"this starter is two files, so it cannot be printed. Name one, as in: ugf new {kind} mine.toml"
        )
    else:
        write(_starter_text(f"{kind}.toml").rstrip())


def _known_kind(typed: str) -> str:
    kind = typed.lower().replace("_", "-")
    if kind in STARTERS:
        return kind
    is_file = kind.endswith(".toml")
    remedy = f"The kind comes first, as in: ugf new part {typed}" if is_file else suggest(kind, STARTERS)
    raise ModelError(f"there is no starter model {quote(typed)}. {remedy}")


def _starter_text(name: str) -> str:
    from importlib.resources import files

    return (files("ugf.cli") / "starters" / name).read_text(encoding="utf-8")


def _create_starter(kind: str, path: Path) -> None:
    from ugf.files.writing import check_target, write_whole

    if path.suffix.lower() != ".toml":
        raise ModelError(f"a starter model is TOML, so its name must end in .toml, not {quote(str(path))}.")
    texts = {path: _starter_text(f"{kind}.toml")}
    if suffix := _DATA_SUFFIXES.get(kind):
        data = path.with_suffix(suffix)
        # JSON and TOML escape a quote alike. A name that is not valid Unicode has no spelling in either.
        if any("\ud800" <= letter <= "\udfff" for letter in data.name):
            raise ModelError(f"a model file cannot name {quote(data.name)}. Choose a plainer name.")
        texts[path] = texts[path].replace(f'"{kind}{suffix}"', json.dumps(data.name, ensure_ascii=False))
        texts[data] = _starter_text(kind + suffix)
    for target in texts:
        if os.path.lexists(target):
            raise ModelError(f"{target} exists already. Choose another name.")
        check_target(target)
    for target, text in reversed(texts.items()):  # the model last, so that it never lacks its data
        write_whole(target, text.encode())
    command = "optimize" if kind == "design" else "run"
    tell(f"Wrote {' and '.join(map(str, texts))}. Edit the numbers, and give the model to `ugf {command}`.")

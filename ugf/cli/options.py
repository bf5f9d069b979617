"""The arguments and options that commands share."""

import functools
import gc
import importlib
import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ugf.numerics.errors import ModelError, quote

if TYPE_CHECKING:
    from ugf.files.document import Document
    from ugf.files.model import Model

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON at full precision instead of text.")]
Key = Annotated[
    str, typer.Argument(metavar="KEY", help="A numeric key, such as strength.sd or components.pump.count.")
]
Seed = Annotated[
    int | None, typer.Option(metavar="N", help="The seed of a system's samples, or of confidence bounds.")
]
Jobs = Annotated[
    int, typer.Option(metavar="N", help="The number of processes: -1 for all cores, -2 for all but one.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="A table's sheet, by name or number.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="A table's decimal mark: . or ,")]
Delimiter = Annotated[str | None, typer.Option(metavar="MARK", help="What separates a table's cells.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="A table's text encoding.")]
_NO_SAMPLES = "--seed has no effect, since the model is not a system with `samples`"


@dataclass(frozen=True)
class ModelFile:
    """The MODEL argument, with the options that say how to read it."""

    path: Path
    settings: list[str]
    table_options: dict[str, Any]
    system_keys: dict[str, Any] = field(default_factory=dict)
    """Keys of [system] that have flags of their own. None stands for a flag that is not given."""

    def build(self, seed: int | None = None) -> "Model":
        from ugf.files.model import build_model

        document = self.read()
        if seed is None or _is_sampled(document):
            return build_model(_seeded(document, seed))
        if seed < 0:
            raise ModelError(f"--seed must be 0 or more, not {seed}.")
        model = build_model(replace(document, seed=seed))
        if not model.fits:
            raise ModelError(f"{_NO_SAMPLES}, and has no distribution that is fitted to specimens.")
        return model

    def read(self, seed: int | None = None, budgeted: tuple[str, ...] = ()) -> "Document":
        from ugf.files.document import parse_setting, read

        document = read(self.path, dict(map(parse_setting, self.settings)), budgeted, **self.table_options)
        return _seeded(_with_system_keys(document, self.system_keys), seed)


def _with_system_keys(document: "Document", keys: dict[str, Any]) -> "Document":
    from ugf.files.schema import SystemFile

    for key, value in keys.items():
        if value is None:
            continue
        if not isinstance(document.content, SystemFile):
            raise ModelError(f"--{key.replace('_', '-')} needs a system, and the model is a single part.")
        # These flags only add to the report, so they are not listed among the changes to the model.
        document = replace(document.changed({f"system.{key}": value}), changes=document.changes)
    return document


def _is_sampled(document: "Document") -> bool:
    from ugf.files.schema import SystemFile

    return isinstance(document.content, SystemFile) and bool(document.content.system.samples)


def _seeded(document: "Document", seed: int | None) -> "Document":
    if seed is None:
        return document
    if not _is_sampled(document):
        raise ModelError(f"{_NO_SAMPLES}.")
    return document.changed({"system.seed": seed})


def _option(flag: str, metavar: str, purpose: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=purpose)


def _model_file(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL",
            help="A model file (TOML, JSON), a stress/strength table (CSV, xlsx) or an Open-PSA tree (XML).",
        ),
    ],
    settings: Annotated[
        list[str] | None,
        _option("--set", "KEY=VALUE", "Change one key of the model, as in strength.sd=12. May be repeated."),
    ] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
    columns: Annotated[
        list[str] | None,
        _option("--column", "ROLE=HEADER", "A table's column, as in stress=Torque. May be repeated."),
    ] = None,
) -> ModelFile:
    given = {
        "sheet": sheet,
        "decimal": decimal,
        "delimiter": delimiter,
        "encoding": encoding,
        "columns": _roles(columns or []),
    }
    return ModelFile(Path(model), settings or [], given)


def _roles(columns: list[str]) -> dict[str, str]:
    roles = {}
    for column in columns:
        role, _, header = (part.strip() for part in column.partition("="))
        if not role or not header:
            raise ModelError(f"--column needs ROLE=HEADER, such as stress=Torque, not {quote(column)}.")
        if role in roles:
            raise ModelError(f"--column gives the role {quote(role)} twice. Keep one.")
        roles[role] = header
    return roles


def takes_model(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command MODEL and the options that go with it, gathered into its first parameter.

    Typer reads options from a function's signature and has no groups of them, so the signatures are joined.
    """
    model, *shared = inspect.signature(_model_file).parameters.values()
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def joined(**given: Any) -> None:
        file = _model_file(**{parameter.name: given.pop(parameter.name) for parameter in (model, *shared)})
        _import_models()
        command(file, **given)

    parameters = [model, *own, *shared]
    joined.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    joined.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return joined


def _import_models() -> None:
    """Import what every model needs, with the garbage collector paused.

    Modules last as long as the process, so searching them for garbage, now or later, only costs time.
    """
    if "ugf.files.model" in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        importlib.import_module("ugf.files.model")
    finally:
        gc.freeze()
        gc.enable()


def items(lists: Iterable[str] | None) -> list[str]:
    """The entries of an option that takes commas, and may be repeated."""
    return [item.strip().lower() for typed in lists or [] for item in typed.split(",")]


def whole_numbers(lists: Iterable[str] | None, flag: str, example: str) -> list[int]:
    found = []
    for item in items(lists):
        try:
            found.append(int(item))
        except ValueError:
            raise ModelError(f"{flag} takes whole numbers, such as {example}, not {quote(item)}.") from None
    return found


def share(typed: str, flag: str) -> float:
    """A number between 0 and 1, which may be typed as a percentage."""
    text = typed.strip()
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = 0.0
    if not 0 < value < 1:
        raise ModelError(f"{flag} takes a share above 0 and below 1, such as 0.01 or 1%, not {quote(typed)}.")
    return value

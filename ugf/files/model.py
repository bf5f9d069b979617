"""From a model as it is written to the part or the system that it describes."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ugf.files.document import Document, ModelSource, naming_file, read
from ugf.files.quantities import Scope
from ugf.files.schema import Discretize, PartFile, SystemFile
from ugf.files.table_loader import TableLoader
from ugf.interference import StressStrength
from ugf.numerics.errors import ModelError, listing, place, quote, warn

if TYPE_CHECKING:
    from ugf.systems import System


@dataclass(frozen=True, eq=False)
class Model:
    subject: "StressStrength | System"
    """With the file's settings applied."""
    title: str | None
    unit: str | None
    document: Document
    inputs: tuple[Path, ...]
    """Every file that was read."""
    importance: bool
    is_network: bool
    periods: int | None
    """The number of rows of an observed demand."""
    notes: tuple[str, ...]
    """Sentences for the report."""


def load(source: ModelSource) -> "StressStrength | System":
    """The part or the system in a model file, a stress/strength table, or a mapping shaped like a file.

    The file's settings come with it, so `evaluate()` gives the file's answer.

    >>> part = load({"stress": {"values": [1, 3], "weights": [3, 1]}, "strength": 2})
    >>> part.evaluate().reliability
    0.75
    """
    return build_model(read(source)).subject


def build_model(document: Document) -> Model:
    """The model that a document describes. Its tables are read now."""
    content, loader = document.content, TableLoader(document)
    keys = content.system if isinstance(content, SystemFile) else None
    with naming_file(document.path):
        subject, scope, periods = (
            _build_system(content, loader)
            if isinstance(content, SystemFile)
            else _build_part(content, loader)
        )
        if content.discretize is not None:
            with place("discretize"):
                if not scope.has_continuous:
                    raise ModelError("it has no effect, since the model has no continuous distribution.")
                subject = subject.discretize(**content.discretize.given(*Discretize.model_fields))
            if content.discretize.method == "quantile" and content.discretize.decimals is not None:
                warn('discretize.decimals: it has no effect, since the masses of "quantile" are all equal.')
        for option in sorted(loader.unused_options):
            cause = "no table of the model takes it from here" if loader.paths else "the model reads no table"
            raise ModelError(f"{option}: it has no effect, since {cause}.")
    if unused := [name for name in scope.names if name not in scope.used]:
        warn(f"these variables are not used: {listing(map(quote, unused))}.")
    return Model(
        subject=subject,
        title=content.title,
        unit=content.unit or (None if keys else scope.unit),
        document=document,
        inputs=tuple(dict.fromkeys(filter(None, [document.path, *loader.paths]))),
        importance=bool(keys and keys.importance),
        is_network=bool(keys and keys.structure is None),
        periods=periods,
        notes=(*(_override_note(*change) for change in document.changes), *loader.notes),
    )


def _make_scope(content: PartFile | SystemFile, loader: TableLoader, others: list[Any]) -> Scope:
    variables = content.variables or {}
    loader.pair([*variables.values(), *others])
    return Scope(variables, loader)


def _build_part(content: PartFile, loader: TableLoader) -> tuple[Any, Scope, int | None]:
    scope = _make_scope(content, loader, [content.stress, content.strength])
    return StressStrength(**scope.stress_strength(content, ())), scope, None


def _build_system(content: SystemFile, loader: TableLoader) -> tuple[Any, Scope, int | None]:
    from ugf.files.system import SystemBuilder, typed_quantities  # a part starts sooner without `systems`

    keys, scope = content.system, _make_scope(content, loader, [*typed_quantities(content)])
    system = SystemBuilder(content, scope).system(keys)
    options, periods = keys.given("time", "resolution", "samples"), None
    if keys.seed is not None:
        options["rng"] = keys.seed
    if keys.demand is not None:
        options["demand"], _, periods = scope.quantity(keys.demand, ("system", "demand"))
    with place("system"):
        return system._with(**options), scope, periods


def _override_note(key: str, value: Any, before: Any) -> str:
    if value is None:
        return f"{key} is left out."
    return f"{key} is set to {quote(value)}" + ("." if before is None else f", in place of {quote(before)}.")

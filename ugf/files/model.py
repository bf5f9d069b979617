"""From a model as it is written to the part or the system that it describes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ugf.files.document import Document, ModelSource, naming_file, read
from ugf.files.fields import Steps, dotted
from ugf.files.quantities import Scope
from ugf.files.schema import Discretize, PartFile, SystemFile
from ugf.files.table_loader import TableLoader
from ugf.interference import StressStrength
from ugf.numerics.errors import ModelError, listing, place, quote, warn
from ugf.numerics.values import Array

if TYPE_CHECKING:
    from ugf.files.fits import FittedQuantity
    from ugf.files.system import SystemBuilder
    from ugf.systems import System
    from ugf.systems.model.choice import Choice


@dataclass(frozen=True, eq=False)
class Model:
    """A part or a system, with what its report needs from the file."""

    subject: "StressStrength | System"
    """With the file's settings applied."""
    title: str | None
    unit: str | None
    document: Document
    inputs: tuple[Path, ...]
    """Every file that was read."""
    importance: bool
    is_network: bool
    """Whether it is a network or a fault tree, whose report has no distribution of the performance."""
    periods: int | None
    """The number of rows of an observed demand."""
    notes: tuple[str, ...]
    """Sentences for the report."""
    fits: "tuple[FittedQuantity, ...]"
    """The distinct fits to specimens."""
    members: Mapping[str, Any]
    """The components of the file by name. A `standby` in the system has only the names of its units."""
    choices: "Mapping[Steps, Sequence[Choice]]"
    """The open choices, by the key whose text has them."""
    edge_names: Mapping[Steps, str]
    """The ends of each edge that has a choice, by the same key."""
    unused_variables: tuple[str, ...]

    @property
    def times(self) -> Array:
        """The distinct times of the file, ascending. The `subject` has the last as its own."""
        return _times_of(self.document.content)


def load(source: ModelSource) -> "StressStrength | System":
    """Read the part or the system that a model file describes.

    Parameters
    ----------
    source : str, path, mapping or pandas.DataFrame
        A model file in TOML or JSON, a stress/strength table in CSV or xlsx, an Open-PSA fault tree, or a
        mapping with the keys of a model file. Paths in a file are relative to it, and those in a mapping to
        the working folder. A DataFrame stands for a table file, here and under any key of the mapping.

    Returns
    -------
    StressStrength or System
        The model with the file's settings, so that `evaluate()` gives the file's answer. One that has a
        `choose` is for `optimize`.

    Raises
    ------
    ModelError
        If the model is not valid. The message names the file, the key and the cause.

    Examples
    --------
    >>> part = load({"stress": {"values": [1, 3], "weights": [3, 1]}, "strength": 2})
    >>> part.evaluate().reliability
    0.75
    """
    return build_model(read(source), may_choose=True).subject


def build_model(
    document: Document, drawn: Mapping[object, Any] | None = None, *, may_choose: bool = False
) -> Model:
    """The model that a document describes. Its tables are read, and its specimens fitted, now.

    `drawn` has a distribution to take the place of each fitted one, by the `identity` of the fit. An open
    choice is refused, unless `may_choose`.
    """
    content, periods = document.content, None
    loader = TableLoader(content, document.folder, document.tables, document.budgeted)
    keys = content.system if isinstance(content, SystemFile) else None
    subject: Any
    builder = None
    with naming_file(document.path):
        if isinstance(content, SystemFile):
            table = document.data.copied_table
            if table and (source := loader.source(table)).data is None:
                loader.paths[source.path] = None  # the file is still an input of the model
            subject, scope, periods, builder = _build_system(content, loader, drawn)
            if periods:
                subject = subject._with(observed=loader.series)
            for where, (choice, *_) in () if may_choose else builder.choices.items():
                raise ModelError(
                    f"{dotted(*where)}: {choice} is an open choice, so the model has no one reliability. Let "
                    "`ugf optimize` make it. With --output FILE.toml, it writes the design as a model."
                )
        else:
            scope = Scope(content, [content.stress, content.strength], loader, drawn)
            subject = StressStrength(**scope.stress_strength(content, ()))
            if content.time is not None:
                if not subject._is_timed:
                    raise ModelError(
                        "time: it has no effect without a `degradation`, or a load with a `rate`."
                    )
                subject = subject._with_time(_times_of(content)[-1])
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
        fits=tuple(scope.fits.values()),
        members=builder.members if builder else {},
        choices=builder.choices if builder else {},
        edge_names=builder.edge_names if builder else {},
        unused_variables=tuple(unused),
    )


def _build_system(
    content: SystemFile, loader: TableLoader, drawn: Mapping[object, Any] | None
) -> tuple[Any, Scope, int | None, "SystemBuilder"]:
    from ugf.files.system import SystemBuilder, typed_quantities  # a part starts sooner without `systems`

    keys, scope = content.system, Scope(content, typed_quantities(content), loader, drawn)
    builder = SystemBuilder(content, scope)
    system = builder.system(keys)
    options, periods = keys.given("resolution", "samples"), None
    if keys.time is not None:
        options["time"] = _times_of(content)[-1]
    if keys.seed is not None:
        options["rng"] = keys.seed
    if keys.demand is not None:
        options["demand"], _, periods = scope.quantity(keys.demand, ("system", "demand"))
    with place("system"):
        return system._with(**options), scope, periods, builder


def _times_of(content: PartFile | SystemFile) -> Array:
    typed = content.system.time if isinstance(content, SystemFile) else content.time
    return np.unique([] if typed is None else typed)


def _override_note(key: str, value: Any, before: Any) -> str:
    if value is None:
        return f"{key} is left out."
    return f"{key} is set to {quote(value)}" + ("." if before is None else f", in place of {quote(before)}.")

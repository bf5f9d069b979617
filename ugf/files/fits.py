"""The quantities of a model that are fitted to specimens."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ugf.algebra.polynomial import number
from ugf.dist.base import Distribution
from ugf.estimation.specimens.fitted import DistributionFit
from ugf.estimation.specimens.fitting import fit_distribution
from ugf.estimation.specimens.trends import LEVELS
from ugf.expressions.tree import Expression, sources
from ugf.files.schema import SpecimenKeys
from ugf.files.table_loader import TableLoader
from ugf.files.tables import SpecimenTable, read_specimens
from ugf.files.tables.headers import known_unit
from ugf.numerics.errors import ModelError, listing, quote, warn

_NOT_KELVIN = re.compile(r"celsius|fahrenheit|(°|deg\w*)[ _]?[CF]\b|\([CF]\)", re.IGNORECASE)
_COLD = 200
"""A test below this many kelvin is rare, so such a temperature is more likely in degrees Celsius."""


@dataclass(frozen=True, eq=False)
class FittedQuantity:
    """One fit, with the keys and the table of its first use in a model."""

    fit: DistributionFit
    identity: object
    """Equal for fits of one form to the same numbers, which share their uncertainty."""
    keys: SpecimenKeys
    table: SpecimenTable
    uses: list[str] = field(default_factory=list)
    """The dotted keys that have it."""


def fitted_quantity(typed: SpecimenKeys, loader: TableLoader) -> FittedQuantity:
    """The fit that the keys ask for. It is made once, however often the model is changed and built."""
    headers = typed.column, typed.against, typed.censored, typed.failed, typed.upper, typed.counts
    table = loader.read(read_specimens, loader.source(typed), *headers)
    settings = {"family": typed.distribution} | typed.given("trend", "spread")
    key = repr(("fit", _digest(table), settings))
    if key not in loader.tables:
        loader.tables[key] = fit_specimens(table, settings)
    fit: DistributionFit = loader.tables[key]
    for note in kelvin_warnings(fit, table, str(typed.against)):
        warn(f"{table.name}: {note}")
    return FittedQuantity(fit, (_digest(table), fit._family, fit._trend, fit._spread), typed, table)


def fit_specimens(table: SpecimenTable, settings: dict[str, Any]) -> DistributionFit:
    """`fit_distribution` of a table. An error names the file, and counts rows as the file does."""
    columns: dict[str, Any] = {key: getattr(table, key) for key in ("stress", "censored", "upper", "counts")}
    try:
        return fit_distribution(table.values, **columns, **settings)
    except ModelError as error:
        message = re.sub(
            r"(?<!['\"])\brow ([0-9]+) (?=has|is|lies)",
            lambda found: f"row {table.rows[int(found[1]) - 1]} ",
            str(error),
        )
        raise type(error)(f"{table.name}: {message}") from None


def check_tested_levels(fit: DistributionFit, stress: Any) -> None:
    """Refuse a continuous stress for a fit that has a distribution only at its tested levels."""
    is_continuous = isinstance(stress, Distribution) or (
        isinstance(stress, Expression) and any(each.is_continuous for each in sources(stress))
    )
    if is_continuous and LEVELS in (fit._trend, fit._spread):
        tested = listing(map(number, fit._levels.tolist()))
        raise ModelError(
            f'a fit by "levels" holds only at the tested stresses, {tested}, '
            "but the stress is continuous. Fit a trend, or give the stress those values."
        )


def warn_of_different_units(table: SpecimenTable, where: str) -> None:
    """A strength is compared with its stress, so the two columns must be in one unit."""
    own, stress = (known_unit(unit or "") for unit in (table.unit, table.stress_unit))
    if own and stress and own != stress:
        warn(f"{where}: the results are in {own}, but the stress that they are compared with is in {stress}.")


def kelvin_warnings(fit: DistributionFit, table: SpecimenTable, column: str) -> Iterator[str]:
    """A warning if an Arrhenius trend was fitted against a `column` that seems to be in degrees."""
    if fit._trend != "arrhenius" or table.stress_unit == "K":
        return
    is_cold = fit._levels[0] < _COLD and "temp" in column.casefold()
    if is_cold or _NOT_KELVIN.search(f"{column} ({table.stress_unit})"):
        yield (
            f"the arrhenius trend needs kelvin, but the column {quote(column)} seems to be in degrees. "
            "Add 273.15 to degrees Celsius, or the trend will mislead outside the tested range."
        )


def _digest(table: SpecimenTable) -> str:
    """The same text for the same specimens, however their file and its columns are named."""
    ones = np.ones(len(table.values))
    upper = table.values if table.upper is None else table.upper
    upper = upper if table.censored is None else np.where(table.censored, np.inf, upper)
    columns = [
        table.values,
        upper,
        *(ones if each is None else each for each in (table.stress, table.counts)),
    ]
    return hashlib.sha256(np.array(columns).tobytes() + bytes([table.stress is None])).hexdigest()

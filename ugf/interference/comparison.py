"""Ways to discretise one part, side by side."""

from collections.abc import Iterable
from itertools import product
from typing import Any

from ugf.discretization.settings import Settings
from ugf.interference.binned import binned, bracket_of, measured
from ugf.interference.pair import Pair
from ugf.interference.results import Bracket, Result, nines
from ugf.interference.solvers import solved
from ugf.numerics.display import Rows
from ugf.numerics.errors import ModelError


def compared(
    pair: Pair, bins: Any, methods: Any, sigmas: float | None, tail: float | None, decimals: int | None
) -> list[dict[str, Any]]:
    """One row for each method at each number of bins."""
    ways = choices(bins, methods, sigmas, tail, decimals)
    truth, rows = solved(pair), []
    for settings in ways:
        model = binned(pair, settings)
        found = row(settings, measured([model], settings, truth), bracket_of(pair, settings))
        rows.append(found | {"terms": len(model.margin())})
    return Rows(rows, reliability=nines)


def choices(
    bins: Any, methods: Any, sigmas: float | None, tail: float | None, decimals: int | None
) -> list[Settings]:
    return [
        # Quantile bins have no range to set.
        Settings(count, *((None, None) if method == "quantile" else (sigmas, tail)), method, decimals)
        for method, count in product(_listed(methods, "methods"), _listed(bins, "bins"))
    ]


def row(settings: Settings, result: Result, bracket: Bracket) -> dict[str, Any]:
    low, high = bracket.failure
    return {
        "method": settings.method,
        "bins": settings.bins,
        "reliability": result.reliability,
        "failure": result.failure,
        "error": result.error,
        "bracket_width": high - low,
    }


def _listed(given: Any, name: str) -> list[Any]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise ModelError(f"{name} is empty. Give at least one.")
    return items

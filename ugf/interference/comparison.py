"""Ways to discretise one part, side by side."""

from collections.abc import Iterable
from itertools import product
from typing import Any

from ugf.discretization.settings import Settings
from ugf.interference.binned import binned, bracket_of, measured
from ugf.interference.pair import Pair
from ugf.interference.results import nines
from ugf.interference.solvers import solved
from ugf.numerics.display import Rows
from ugf.numerics.errors import ModelError


def compared(
    pair: Pair, bins: Any, methods: Any, sigmas: float | None, tail: float | None, decimals: int | None
) -> list[dict[str, Any]]:
    """One row for each method at each number of bins."""
    choices = [
        # Quantile bins have no range to set.
        Settings(count, *((None, None) if method == "quantile" else (sigmas, tail)), method, decimals)
        for method, count in product(_listed(methods, "methods"), _listed(bins, "bins"))
    ]
    truth, rows = solved(pair), []
    for settings in choices:
        model = binned(pair, settings)
        result = measured([model], settings, truth)
        low, high = bracket_of(pair, settings).failure
        rows.append(
            {
                "method": settings.method,
                "bins": settings.bins,
                "reliability": result.reliability,
                "failure": result.failure,
                "error": result.error,
                "bracket_width": high - low,
                "terms": len(model.margin()),
            }
        )
    return Rows(rows, reliability=nines)


def _listed(given: Any, name: str) -> list[Any]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise ModelError(f"{name} is empty. Give at least one.")
    return items

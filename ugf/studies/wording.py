"""One value of a model in words: a number, a quantity or a file. Long ones are cut short."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ugf.algebra import UGF, ConditionalUGF
from ugf.algebra.polynomial import number
from ugf.files.schema import (
    CopulaKeys,
    DistributionKeys,
    MinerKeys,
    Pmf,
    RepeatedKeys,
    SpecimenKeys,
    TableFile,
)
from ugf.numerics.errors import listing
from ugf.reports import numbers

ITEMS, _LETTERS = 12, 600
"""Where a list and a text are cut short."""


def worded(value: Any) -> str:
    """A quantity as it is typed or as it is built."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return number(value)
    if isinstance(value, DistributionKeys):
        return f"{value.distribution}({keys_in_words(value.model_extra or {})})"
    if isinstance(value, RepeatedKeys):
        often = f"{value.times:,} times" if value.times is not None else f"at the rate {worded(value.rate)}"
        return f"{worded(value.repeated)}, repeated {often}"
    if isinstance(value, MinerKeys):
        return f"Miner's rule, with the spectrum {worded(value.miner)} and the life {worded(value.life)}"
    if isinstance(value, CopulaKeys):
        return f"{value.family}({keys_in_words(stated_keys(value, 'family'))})"
    if isinstance(value, SpecimenKeys):
        keys = keys_in_words(stated_keys(value, "file", "distribution"))
        return f"{value.distribution}, fitted to {file_label(value.file)} ({keys})"
    if isinstance(value, TableFile):
        options = stated_keys(value, "file")
        return file_label(value.file) + (f" ({keys_in_words(options)})" if options else "")
    if isinstance(value, Pmf):
        kind = "probabilities" if value.weights is None else "weights"
        if isinstance(value.values, list) or isinstance(getattr(value, kind), list):
            return f"for each stress level, {keys_in_words(stated_keys(value))}"
        if len(value.values) <= ITEMS:
            return f"{_list_in_words(value.values)} with {kind} {_list_in_words(getattr(value, kind))}"
        return worded(UGF.from_weights(value.values, getattr(value, kind)))
    if isinstance(value, UGF):
        if len(value) <= ITEMS:
            masses = ", ".join(map(numbers.probability, value.probabilities))
            return f"{_list_in_words(value.values)} with probabilities {masses}"
        low, high = map(numbers.figure, value.values[[0, -1]])
        mean = f", with mean {numbers.figure(value.mean())}" if np.isfinite(value.values).all() else ""
        return f"{len(value):,} values from {low} to {high}{mean}"
    if isinstance(value, ConditionalUGF):
        return f"a distribution for each of {len(value.levels):,} stress levels"
    if isinstance(value, Mapping):
        return f"{{{keys_in_words(value)}}}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{_list_in_words(value)}]"
    text = " ".join(str(value).split())
    return text if len(text) <= _LETTERS else f"{text[:_LETTERS]}… ({len(text):,} characters)"


def file_label(typed: Any) -> str:
    path = Path(str(typed).replace("\\", "/"))
    return path.name if path.is_absolute() else path.as_posix()


def _list_in_words(items: Sequence[Any] | np.ndarray) -> str:
    rest = f" and {len(items) - ITEMS:,} more" if len(items) > ITEMS else ""
    return ", ".join(map(worded, items[:ITEMS])) + rest


def stated_keys(keys: BaseModel, *but: str) -> dict[str, Any]:
    return {key: value for key, value in keys if value is not None and key not in but}


def keys_in_words(keys: Mapping[str, Any]) -> str:
    return listing((f"{key} = {worded(value)}" for key, value in keys.items()), ITEMS)

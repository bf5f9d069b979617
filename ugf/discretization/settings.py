"""How to discretise."""

from dataclasses import dataclass
from numbers import Real

from ugf.numerics import limits
from ugf.numerics.counts import count_of
from ugf.numerics.errors import ModelError, quote, suggest
from ugf.numerics.parameters import POSITIVE, Domain

METHODS = ("midpoint", "centroid", "quantile")
"""The methods that `discretization_errors` compares unless it is told otherwise."""
ALL_METHODS = (*METHODS, "gauss", "aligned")
WITHOUT_RANGE = ("quantile", "gauss", "aligned")
"""The methods that cover the whole distribution, and so take neither `sigmas` nor `tail`."""
_DOMAINS = {"sigmas": POSITIVE, "tail": Domain(0, 0.5), "tolerance": Domain(0, 1)}


@dataclass(frozen=True)
class Settings:
    """The keys of `[discretize]`. A key that would have no effect is refused."""

    bins: int | None = None
    sigmas: float | None = None
    tail: float | None = None
    method: str = "midpoint"
    decimals: int | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        for name, domain in _DOMAINS.items():
            if (value := getattr(self, name)) is not None:
                if not isinstance(value, Real):
                    raise ModelError(f"{name} must be one number, not {quote(value)}.")
                object.__setattr__(self, name, float(domain.check(value, name)))
        for name in "bins", "decimals":
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, count_of(value, name))
        limits.check(self.bins or 0, limits.BINS, "bins", "Use fewer, or set `tolerance` instead.")
        if (self.decimals or 0) > 15:
            raise ModelError(f"decimals must be at most 15, not {quote(self.decimals)}. Or leave it out.")
        if self.method is None:
            object.__setattr__(self, "method", "midpoint")
        if not isinstance(self.method, str) or self.method not in ALL_METHODS:
            raise ModelError(
                f"there is no method {quote(self.method)}. {suggest(str(self.method), ALL_METHODS)}"
            )
        self._check_together()

    @property
    def is_aligned(self) -> bool:
        return self.method == "aligned"

    def _check_together(self) -> None:
        given = [name for name in ("bins", "sigmas", "tail", "decimals") if getattr(self, name) is not None]
        if self.tolerance is not None:
            given += ["method"] * (self.method != "midpoint")
            if given:
                raise ModelError(
                    f"tolerance places the bins itself, so {' and '.join(given)} would have no effect. "
                    "Give either tolerance alone, or bins."
                )
        elif self.bins is None:
            raise ModelError("give bins, the number of bins, or else tolerance.")
        ranges = [name for name in given if name in ("sigmas", "tail")]
        if len(ranges) > 1:
            raise ModelError("sigmas and tail both set the range. Give only one.")
        if ranges and self.method in WITHOUT_RANGE:
            raise ModelError(
                f'method "{self.method}" covers the whole distribution, so {ranges[0]} would have no effect. '
                "Leave it out."
            )
        if self.is_aligned and self.decimals is not None:
            raise ModelError(
                'decimals would round away the small masses that method "aligned" puts where failure '
                "happens. Leave it out."
            )
        if self.is_aligned and self.bins == 1:
            raise ModelError('method "aligned" needs a bin on each side of the stress. Give 2 bins or more.')

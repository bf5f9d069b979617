"""A fitted model, and the questions that can be put to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ugf.estimation import goodness, intervals
from ugf.estimation.estimates import Estimates
from ugf.estimation.intervals import KINDS, LOWER, TWO_SIDED, Interval, SampleBounds, confidence
from ugf.estimation.plan import choice
from ugf.estimation.samples import ONLY, SIDES, empirical
from ugf.estimation.selection import Row, information_criteria
from ugf.estimation.workers import generator
from ugf.interference import StressStrength
from ugf.numerics import limits
from ugf.numerics.counts import count_of
from ugf.numerics.errors import place
from ugf.numerics.jobs import check_jobs
from ugf.numerics.jsonable import json_ready


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `ugf.fit` returns."""

    _found: Estimates
    """With the observations, as `_found.data[side].values[0]` and `.censored[0]`."""
    _ranking: tuple[Row, ...]
    _cautions: tuple[str, ...]

    @cached_property
    def model(self) -> StressStrength:
        """The fitted part: `model.evaluate()` gives R."""
        members: dict[str, Any] = {
            side: empirical(self._found.data[side], 0) for side in SIDES if side not in self._found.parts
        }
        for name, parameters in self.parameters.items():
            part = self._found.plan.parts[name]
            if part.family:
                with place(f"the fitted {name}"):
                    member = part.family(**parameters)
                members[name] = member.rotated(part.rotation) if part.rotation else member
        return StressStrength(**members)

    @property
    def method(self) -> str:
        """How the parameters were estimated, such as "mle"."""
        return self._found.plan.method

    @property
    def families(self) -> dict[str, str]:
        """The name of the family of "stress", "strength", and "copula" if there is one."""
        return {name: part.label for name, part in self._found.plan.parts.items()}

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        """Every parameter, fitted or fixed, as in `parameters["stress"]["shape"]`."""
        members = self._found.members(ONLY)
        return {name: {} for name in self.families} | {
            name: {key: float(value.item()) for key, value in member._parameters.items()}
            for name, member in members.items()
        }

    @property
    def log_likelihood(self) -> float | None:
        """Of all the data, at the fitted parameters. `None` with an empirical margin."""
        return self._criteria.get("log_likelihood")

    @property
    def aic(self) -> float | None:
        """2k − 2 log L, for k free parameters."""
        return self._criteria.get("aic")

    @property
    def bic(self) -> float | None:
        """k log n − 2 log L, for n pairs under a copula, and else n values in all."""
        return self._criteria.get("bic")

    @property
    def ranking(self) -> list[dict[str, Any]]:
        """A row for each candidate of "auto", best first in each part, ready for `pandas.DataFrame`."""
        return [dict(row) for row in self._ranking]

    def interval(
        self,
        method: str | None = None,
        *,
        level: float = 0.95,
        side: str = TWO_SIDED,
        draws: int = 1000,
        rng: Any = None,
        n_jobs: int | None = None,
    ) -> Interval:
        """A confidence interval (low, high) on R, which also has `.failure` and `.parameters`.

        `method` is "delta" or "bootstrap"; by default the first where it is valid. `side="lower"` gives a
        lower bound alone. `draws`, `rng` and `n_jobs` are for the bootstrap.

        The delta interval is symmetric in log(R / (1 − R)). The bootstrap takes bias-corrected percentiles.
        """
        level, side = confidence(level), choice(side, "side", (TWO_SIDED, LOWER))
        draws = count_of(draws, "draws", least=2, limit=limits.REFITS)
        check_jobs(n_jobs)
        if method is None:
            result = self.model.evaluate()
            certain = min(result.reliability, result.failure) < 1e-290
            method = "bootstrap" if certain or intervals.obstacle(self._found) else "delta"
        if choice(method, "the interval", KINDS) == "delta":
            return intervals.by_delta(self._found, level, side)
        return intervals.by_bootstrap(self._found, level, side, draws, generator(rng), n_jobs)

    def goodness(
        self, *, draws: int | None = None, rng: Any = 0, n_jobs: int | None = None
    ) -> list[dict[str, Any]]:
        """Rows with `test`, `of`, `statistic` and `p_value`, ready for `pandas.DataFrame`.

        Kolmogorov–Smirnov tests each margin's family on that sample alone, and its p-value comes from
        refitting `draws` simulated samples: by default 999, and down to 99 for large samples. Pearson's and
        Kendall's tests are for uncensored pairs.
        """
        if draws is None:
            size = max(sample.size for sample in self._found.data.values())
            draws = min(max(2_000_000 // size, 99), 999)
        # With fewer, no p-value could be as low as 5 %.
        draws = count_of(draws, "draws", least=19, limit=limits.REFITS)
        return goodness.tests(self._found, draws, rng, n_jobs)

    def dependence_bounds(self, *, level: float = 0.95) -> SampleBounds:
        """The least and most that R can be under any dependence, from the two samples and no family."""
        return intervals.sample_bounds(self._found.data, confidence(level))

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types. `model` is shaped like a model file, and an infinite number is `None`."""
        result, data = self.model.evaluate(), self._found.data
        figures = {"log_likelihood": self.log_likelihood, "aic": self.aic, "bic": self.bic}
        return {
            "reliability": result.reliability,
            "failure": result.failure,
            "error": result.error,
            "method": self.method,
            "model": self._document(),
            "parameters": self.parameters,
            "sizes": {side: data[side].size for side in SIDES},
            "censored": {side: int(data[side].censored.sum()) for side in SIDES},
            **json_ready(figures),
            "ranking": self.ranking,
            "warnings": list(self._cautions),
        }

    def __repr__(self) -> str:
        result = self.model.evaluate()
        rest = "1 -" if result.failure < 1e-4 else f"{result.reliability:.6g}, failure"
        lines = [f"Fit by {self.method}: reliability {rest} {result.failure:.6g}"]
        for name, parameters in self.parameters.items():
            values = ", ".join(f"{key}={value:.6g}" for key, value in parameters.items())
            lines.append(f"  {name:9} {self._label(name)}" + (values and f"({values})"))
        if self._criteria:
            lines.append(
                f"  log-likelihood {self.log_likelihood:.6g}, AIC {self.aic:.6g}, BIC {self.bic:.6g}"
            )
        for name in dict.fromkeys(row["part"] for row in self._ranking):
            rows = [row for row in self._ranking if row["part"] == name and row["aic"] is not None]
            ranks = (f"{named(row['family'], row['rotation'])} +{row['delta_aic']:.1f}" for row in rows)
            lines.append(f"  {name} by AIC: {', '.join(ranks)}")
        return "\n".join([*lines, *(f"  Warning: {caution}" for caution in self._cautions)])

    @cached_property
    def _criteria(self) -> dict[str, float]:
        plan, sizes = self._found.plan, [sample.size for sample in self._found.data.values()]
        if not plan.is_parametric:
            return {}
        size = sizes[0] if "copula" in plan.parts else sum(sizes)
        return information_criteria(float(self._found.log_likelihood()[0]), len(plan.keys), size)

    def _label(self, name: str) -> str:
        part = self._found.plan.parts[name]
        return named(part.label, part.rotation)

    def _document(self) -> dict[str, Any]:
        """The model as the tables of a model file."""
        document: dict[str, Any] = {}
        for name, parameters in self.parameters.items():
            part = self._found.plan.parts[name]
            if part.family:
                rotation = {"rotation": part.rotation} if part.rotation else {}
                key = "family" if name == "copula" else "distribution"
                document[name] = {key: part.label, **parameters, **rotation}
            else:
                pmf = getattr(self.model, name)
                document[name] = {"values": pmf.values.tolist(), "probabilities": pmf.probabilities.tolist()}
        return document


def named(family: str, rotation: int) -> str:
    return f"{family} rotated {rotation}" if rotation else family

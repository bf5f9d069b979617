"""A fitted model, with its intervals and tests."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ugf.estimation import intervals
from ugf.estimation.bootstrap import child_generator
from ugf.estimation.goodness import goodness_tests
from ugf.estimation.intervals import INTERVAL_METHODS, LOWER, TWO_SIDED, Interval, SampleBounds, checked_level
from ugf.estimation.model_estimate import ModelEstimate
from ugf.estimation.samples import FIRST_SAMPLE, empirical_margins
from ugf.estimation.selection import RankingRow, ranking_grids
from ugf.estimation.specification import known_name, rotated_label
from ugf.interference import StressStrength
from ugf.interference.results import nines
from ugf.numerics import limits
from ugf.numerics.counts import count_of
from ugf.numerics.display import Grid, facts_html
from ugf.numerics.errors import place
from ugf.numerics.jobs import check_jobs
from ugf.numerics.jsonable import json_ready
from ugf.numerics.tabular import Tabular, columns_of


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Tabular):
    """A stress–strength model fitted to data, as `ugf.fit` returns it.

    Parameters
    ----------
    _estimate, _ranking, _warnings : private
        Supplied by `ugf.fit`.

    Examples
    --------
    >>> import ugf
    >>> fit = ugf.fit(stress=range(20), strength=range(8, 28), margins="normal")
    >>> fit.families["stress"], round(fit.model.evaluate().reliability, 3)
    ('normal', 0.837)
    """

    _estimate: ModelEstimate
    _ranking: tuple[RankingRow, ...]
    _warnings: tuple[str, ...]

    @cached_property
    def model(self) -> StressStrength:
        """The fitted part: `model.evaluate()` gives R."""
        members: dict[str, Any] = empirical_margins(self._estimate.samples, self._estimate.empirical_sides)
        parameters = self.parameters
        for name, own in self._estimate.families.items():
            with place(f"the fitted {name}"):
                member = own.spec.family(**parameters[name])
            members[name] = member.rotated(own.spec.rotation) if own.spec.rotation else member
        return StressStrength(**members)

    @property
    def method(self) -> str:
        """How the parameters were estimated, such as "mle"."""
        return self._estimate.spec.method

    @property
    def families(self) -> dict[str, str]:
        """The name of the family of "stress", "strength", and "copula" if there is one."""
        return {name: spec.label for name, spec in self._estimate.spec.families.items()}

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        """Every parameter, fitted or fixed, as in `parameters["stress"]["shape"]`."""
        return {name: {} for name in self.families} | {
            name: {key: float(value.item()) for key, value in member._parameters.items()}
            for name, member in self._estimate.members(FIRST_SAMPLE).items()
        }

    @property
    def log_likelihood(self) -> float | None:
        """The log-likelihood of all the data: `None` with an empirical margin or a perfect dependence."""
        return self._criteria.get("log_likelihood")

    @property
    def aic(self) -> float | None:
        """Akaike's criterion 2k − 2 log L, for k free parameters."""
        return self._criteria.get("aic")

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion k log n − 2 log L, for n pairs under a copula, and else n values in all."""
        return self._criteria.get("bic")

    @property
    def ranking(self) -> list[dict[str, Any]]:
        """A row for each candidate of "auto", best first, ready for `pandas.DataFrame`."""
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
        """Compute a confidence interval on R and on each estimated parameter.

        Parameters
        ----------
        method : {"delta", "bootstrap"}, optional
            "delta" is symmetric in log(R / (1 − R)), and is the default where it is valid.
            "bootstrap" takes bias-corrected percentiles of refits.
        level : float, default 0.95
            The confidence level.
        side : {"two-sided", "lower"}, default "two-sided"
            "lower" gives a lower bound alone.
        draws : int, default 1000
            The number of bootstrap refits.
        rng : int or numpy.random.Generator, optional
            The bootstrap's seed. By default each call draws afresh.
        n_jobs : int, optional
            The number of processes, or -1 for all cores. By default joblib's settings decide.

        Returns
        -------
        Interval
            The tuple (low, high), which also has `failure` and `parameters`.

        Examples
        --------
        >>> import ugf
        >>> fit = ugf.fit(stress=range(20), strength=range(8, 28), margins="normal")
        >>> round(fit.interval(side="lower").low, 2)
        0.71
        """
        level, side = checked_level(level), known_name(side, "side", (TWO_SIDED, LOWER))
        draws = count_of(draws, "draws", least=2, limit=limits.REFITS)
        check_jobs(n_jobs)
        if method is None:
            result = self.model.evaluate()
            certain = min(result.reliability, result.failure) < 1e-290
            method = "bootstrap" if certain or intervals.why_no_delta_interval(self._estimate) else "delta"
        if known_name(method, "the interval", INTERVAL_METHODS) == "delta":
            return intervals.delta_interval(self._estimate, level, side)
        return intervals.bootstrap_interval(self._estimate, level, side, draws, child_generator(rng), n_jobs)

    def goodness(
        self, *, draws: int | None = None, rng: Any = 0, n_jobs: int | None = None
    ) -> list[dict[str, Any]]:
        """Test each margin's family (Kolmogorov–Smirnov), and uncensored pairs for dependence.

        Parameters
        ----------
        draws : int, optional
            The number of simulated samples behind a margin's p-value: 999, down to 99 for large samples.
        rng : int or numpy.random.Generator, default 0
            The seed of those samples.
        n_jobs : int, optional
            The number of processes, or -1 for all cores. By default joblib's settings decide.

        Returns
        -------
        list of dict
            Rows with `test`, `of`, `statistic` and `p_value`, ready for `pandas.DataFrame`.

        Examples
        --------
        >>> import ugf
        >>> fit = ugf.fit(stress=range(20), strength=range(8, 38), margins="normal")
        >>> [(row["of"], row["p_value"] > 0.05) for row in fit.goodness(draws=99)]
        [('stress', True), ('strength', True)]
        """
        if draws is None:
            draws = min(max(2_000_000 // self._estimate.size, 99), 999)
        # With fewer than 19 draws, no p-value could be as low as 5 %.
        draws = count_of(draws, "draws", least=19, limit=limits.REFITS)
        return goodness_tests(self._estimate, draws, rng, n_jobs)

    def dependence_bounds(self, *, level: float = 0.95) -> SampleBounds:
        """Bound R under any dependence, from the two samples and no family.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of the band.

        Returns
        -------
        SampleBounds
            The `estimate` of the bounds, and a confidence `band` around it.

        Examples
        --------
        >>> import ugf
        >>> fit = ugf.fit(stress=range(20), strength=range(8, 28), margins="normal")
        >>> round(fit.dependence_bounds().estimate.reliability[0], 2)
        0.4
        """
        return intervals.sample_bounds(self._estimate.samples, checked_level(level))

    def to_dict(self) -> dict[str, Any]:
        """Convert to plain JSON types.

        Returns
        -------
        dict
            The estimates and warnings. "model" is shaped like a model file. An infinite number is `None`.

        Examples
        --------
        >>> import ugf
        >>> ugf.fit(stress=range(20), strength=range(8, 38), margins="normal").to_dict()["sizes"]
        {'stress': 20, 'strength': 30}
        """
        result, samples = self.model.evaluate(), self._estimate.samples
        return {
            "reliability": result.reliability,
            "failure": result.failure,
            "error": result.error,
            "method": self.method,
            "model": self._document(),
            "parameters": self.parameters,
            "sizes": {side: sample.size for side, sample in samples.items()},
            "censored": {side: int(sample.censored.sum()) for side, sample in samples.items()},
            **json_ready({"log_likelihood": self.log_likelihood, "aic": self.aic, "bic": self.bic}),
            "ranking": self.ranking,
            "warnings": list(self._warnings),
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
        ranked = [row for row in self._ranking if row["aic"] is not None]
        for name in dict.fromkeys(row["part"] for row in ranked):
            rows = (row for row in ranked if row["part"] == name)
            ranks = (
                f"{rotated_label(row['family'], row['rotation'])} +{row['delta_aic']:.1f}" for row in rows
            )
            lines.append(f"  {name} by AIC: {', '.join(ranks)}")
        return "\n".join([*lines, *(f"  Warning: {note}" for note in self._warnings)])

    def _frame_columns(self) -> Mapping[str, Any]:
        rows = [
            {"part": name, "family": self._label(name), "parameter": key, "estimate": value}
            for name, own in self.parameters.items()
            for key, value in (own or {"": float("nan")}).items()  # an empirical margin has no parameter
        ]
        return columns_of(rows)

    def _repr_html_(self) -> str:
        result = self.model.evaluate()
        facts = [("Fit by", self.method), ("Reliability", nines(result.reliability))]
        facts.append(("Failure", f"{result.failure:.6g}"))
        if self._criteria:
            facts.append(
                ("Log-likelihood", f"{self.log_likelihood:.6g}, AIC {self.aic:.6g}, BIC {self.bic:.6g}")
            )
        facts += [("Warning", note) for note in self._warnings]
        return facts_html(facts, Grid.of(self._frame_columns()), *ranking_grids(self._ranking))

    @cached_property
    def _criteria(self) -> dict[str, float]:
        return self._estimate.criteria() if self._estimate.spec.has_likelihood else {}

    def _label(self, name: str) -> str:
        return rotated_label(self.families[name], self._estimate.spec.families[name].rotation)

    def _document(self) -> dict[str, Any]:
        """Return the model as the tables of a model file."""
        document: dict[str, Any] = {}
        for name, spec in self._estimate.spec.families.items():
            if spec.family:
                rotation = {"rotation": spec.rotation} if spec.rotation else {}
                key = "family" if name == "copula" else "distribution"
                document[name] = {key: spec.label, **self.parameters[name], **rotation}
            else:
                pmf = getattr(self.model, name)
                document[name] = {"values": pmf.values.tolist(), "probabilities": pmf.probabilities.tolist()}
        return document

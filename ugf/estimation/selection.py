"""The choice of families by Akaike's criterion: each margin alone, then the copula on the best margins."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from ugf.copulas.registry import COPULAS
from ugf.dist.registry import DISTRIBUTIONS as MARGINS
from ugf.estimation.charts import CopulaChart
from ugf.estimation.criteria import margin_terms
from ugf.estimation.estimates import Estimate, Estimates, estimate, margin_alone
from ugf.estimation.newton import Status
from ugf.estimation.plan import BY_SQUARES, Part, check_margin, part_of, plan_of
from ugf.estimation.samples import ONLY, Data, Sample, complete, rank_correlation
from ugf.estimation.verdicts import cautions, require_success
from ugf.numerics.errors import ModelError
from ugf.numerics.progress import track

Row = dict[str, Any]
Found = TypeVar("Found")


def information_criteria(log_likelihood: float, free: int, size: int) -> dict[str, float]:
    aic, bic = (penalty * free - 2 * log_likelihood for penalty in (2, math.log(size)))
    return {"log_likelihood": log_likelihood, "aic": aic, "bic": bic}


def best_margin(side: str, sample: Sample, method: str) -> tuple[Estimate, list[Row]]:
    def attempt(part: Part) -> tuple[Estimate, Estimate, dict[str, float]]:
        check_margin(part, sample)
        found = margin_alone(part, sample, method)
        require_success(found)
        with np.errstate(all="ignore"):
            total = float(margin_terms(found.member(ONLY), sample).sum())
        return found, found, information_criteria(total, len(part.free), sample.size)

    check_margin(Part(side), complete(sample.values[~sample.censored][None]))
    # A family that ends at the extreme observations wins on likelihood by denying the tails that decide R.
    parts = [part for name in MARGINS if not (part := part_of(side, name, {})).moves_an_end]
    return _ranked(parts, attempt)


def best_copula(
    parts: Mapping[str, Part], margins: Mapping[str, Estimate], data: Data, method: str
) -> tuple[Estimates, list[Row]]:
    def attempt(part: Part) -> tuple[Estimates, Estimate, dict[str, float]]:
        found = estimate(plan_of({**parts, "copula": part}, method), data, margins)
        cautions(found)
        figures = information_criteria(
            float(found.log_likelihood()[0]), len(found.plan.keys), data["stress"].size
        )
        return found, found.parts["copula"], figures

    # Only a likelihood tells a second parameter from the first.
    most = 1 if method in (*BY_SQUARES, "moments") else 2
    return _ranked(list(_copulas(rank_correlation(data) >= 0, most)), attempt)


def _copulas(rising: bool, most: int) -> Iterator[Part]:
    """The families of up to `most` parameters, turned so that they can show dependence of this sign."""
    for name, family in COPULAS.items():
        size = len(family._forms[0])
        if size > most or not (size or family()._has_density):
            continue
        part, rotations = part_of("copula", name, {}), [0]
        if size == 1:
            low, high = family._tau_range()
            member = CopulaChart(part).member(np.array([0.7]), ONLY)
            # A family that differs in its two tails, and can reach any strength, is tried both ways round.
            lopsided = not np.allclose(member.pdf(0.3, 0.4), member.pdf(0.7, 0.6))
            if lopsided and high > 0.99:
                rotations = [0, 180] if rising else [90, 270]
            elif not (high > 0 if rising else low < 0):
                continue
        yield from (part_of("copula", name, {"rotation": rotation}) for rotation in rotations)


def _ranked(
    parts: list[Part], attempt: Callable[[Part], tuple[Found, Estimate, dict[str, float]]]
) -> tuple[Found, list[Row]]:
    """The best fit, and a row for each candidate. Those that failed come last, with the reason."""
    fits: list[tuple[Found, Row]] = []
    refused = []
    for part in track(parts, f"Choosing the {parts[0].name}", len(parts)):
        row: Row = {
            "part": part.name,
            "family": part.label,
            "rotation": part.rotation,
            "free": len(part.free),
        }
        row |= dict.fromkeys(("log_likelihood", "aic", "bic", "delta_aic"))
        try:
            found, own, figures = attempt(part)
            if own.status[0] != Status.SOLVED or not math.isfinite(figures["aic"]):
                raise ModelError("its likelihood has no smooth maximum.")
            if own.loose.any():
                raise ModelError(f"{part.free[own.loose[0].argmax()]} runs off to an end of its range.")
        except ModelError as error:
            refused.append(row | {"note": str(error)})
        else:
            fits.append((found, row | figures | {"note": "on a boundary" if own.edge.any() else ""}))
    if not fits:
        raise ModelError(f"no family fits the {parts[0].name}. For {parts[0].label}: {refused[0]['note']}")
    fits.sort(key=lambda fit: fit[1]["aic"])
    return fits[0][0], [row | {"delta_aic": row["aic"] - fits[0][1]["aic"]} for _, row in fits] + refused

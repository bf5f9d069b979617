"""Errors and warnings for a user's own fit: about the data beforehand, and about the result afterwards."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ugf.estimation.family_estimate import FamilyEstimate
from ugf.estimation.model_estimate import ModelEstimate
from ugf.estimation.newton import SearchStatus
from ugf.estimation.samples import FIRST_SAMPLE, SIDES, Sample, Samples, kaplan_meier, rank_correlation
from ugf.estimation.specification import EMPIRICAL, LEAST_SQUARES, FamilySpec, unchecked_member
from ugf.numerics.errors import ModelError

_FEW_OBSERVATIONS = 10
_IMPLAUSIBLE_RATIO = 30
"""Samples this many times apart, with no overlap, are more likely in different units than of one design."""


def check_samples(samples: Samples, labels: Mapping[str, str], method: str) -> None:
    """Refuse samples that the copula, the method or an empirical margin cannot take."""
    stress, strength = (samples[side] for side in SIDES)
    if "copula" in labels and stress.size != strength.size:
        raise ModelError(
            f"a copula needs pairs, but there are {stress.size} stresses and {strength.size} strengths. "
            "For independent samples, leave the copula out."
        )
    if "copula" in labels and stress.size < 3:
        raise ModelError(f"the copula has too few points: a fit needs at least 3 pairs, not {stress.size}.")
    for side, other in SIDES, SIDES[::-1]:
        if samples[side].upper is not None and labels[side] == EMPIRICAL:
            raise ModelError(
                f"the {side} has intervals, which an empirical margin cannot take. Name a family."
            )
        if not samples[side].is_complete and method not in ("mle", "two_step"):
            raise ModelError(f"the method {method!r} cannot take censored values. Use 'mle' or 'two_step'.")
        if labels[side] != EMPIRICAL or not samples[side].censored.any():
            continue
        if "copula" in labels:
            raise ModelError("censored values have no empirical ranks to fit a copula to. Name a family.")
        largest, unplaced = _kaplan_meier_end(samples[side])
        beyond = samples[other].values.max(initial=-np.inf) > largest
        both = labels[other] == EMPIRICAL and _kaplan_meier_end(samples[other])[1]
        if unplaced and (beyond or both):
            raise ModelError(
                f"the largest {side}, {largest:g}, is censored, so the empirical (Kaplan–Meier) distribution "
                f"is not defined beyond it, where the {other} still has values. Name a family."
            )


def check_margin(spec: FamilySpec, sample: Sample, method: str) -> None:
    """Refuse a sample that this margin cannot be fitted to."""
    values, censored = sample.values[0], sample.censored[0]
    observed, needed = values[~censored], max(len(spec.free), 1)
    if sample.size < spec.min_size:
        raise ModelError(
            f"{spec.name} has too few points: a fit needs at least {spec.min_size} values, not {sample.size}."
        )
    if len(observed) < needed:
        remedy = " Fix a parameter, or choose a family that has fewer." if len(observed) else ""
        raise ModelError(
            f"{spec.name} has too few points: a fit needs at least {needed} uncensored, not {len(observed)}."
            + remedy
        )
    # Survivors above tied failures show a spread. Any survivor is enough when only one parameter is free.
    constant = sample.upper is None and values.max() - observed.min() <= 1e-13 * np.abs(observed).max()
    if constant and not (censored.any() and needed == 1):
        kind = "uncensored value" if censored.any() else "value"
        raise ModelError(
            f"{spec.name} does not vary: every {kind} is {observed[0]:g}. A constant needs no fit."
        )
    if sample.upper is not None:
        _check_intervals(spec, sample)
    if spec.family:
        check_support(spec, sample, method)


def require_success(estimate: FamilyEstimate) -> None:
    spec = estimate.spec
    subject = f"the {spec.label} fit of the {spec.name}"
    match int(estimate.status[0]):
        case SearchStatus.UNBOUNDED:
            end = next(name for name in spec.free if name in spec.ends)
            raise ModelError(
                f"{subject} does not converge: its likelihood has no maximum as {spec.name}.{end} reaches "
                f"the nearest observation. Use the method 'mps', or fix {spec.name}.{end}."
            )
        case SearchStatus.OVERFLOW:
            raise ModelError(
                f"{subject} needs a value of {next(iter(spec.form))} that floating point cannot hold. "
                "Give the data in units that bring them near 1, or choose another family."
            )
        case SearchStatus.INFEASIBLE:
            raise ModelError(
                f"{subject} cannot start: an observation is impossible under this model. "
                "Check the data and any fixed parameters, or choose another family, rotation or method."
            )
        case SearchStatus.NOT_CONVERGED:
            raise ModelError(
                f"{subject} does not converge: the data do not determine the model's parameters. "
                "Fix one, or choose a simpler family or another method."
            )


def require_all_succeeded(estimate: ModelEstimate) -> None:
    # Families that were fitted together fail together, and then the copula is the one to name.
    for own in sorted(estimate.families.values(), key=lambda own: own.status[0])[::-1]:
        require_success(own)


def fit_warnings(estimate: ModelEstimate) -> list[str]:
    """List the warnings about a fit that succeeded."""
    method, copula = estimate.spec.method, estimate.spec.families.get("copula")
    notes = [note for own in estimate.families.values() for note in _search_warnings(own, method)]
    if copula and len(copula.free) == 2 and method == "moments":
        notes.append(
            f"{' and '.join(copula.free)} are barely separable by Kendall's tau and Blomqvist's beta, which "
            "measure nearly the same thing. The fit takes the closest admissible pair: rely on neither alone."
        )
    if copula and not copula.has_density:
        notes.append(
            f"the pairs are perfectly dependent, or nearly so. The copula is {copula.label}, the boundary "
            "of every family, and has no likelihood. Check that one column was not computed from the other."
        )
    elif copula and copula.free and abs(rank_correlation(estimate.samples)) > 1 - 1e-12:
        notes.append(
            "the ranks of the pairs agree perfectly, which puts the copula on the boundary of its range."
        )
    # A search for the maximum likelihood succeeds only at a finite value.
    if method != "mle" and not math.isfinite(estimate.criteria()["log_likelihood"]):
        notes.append(
            "some observation lies on or past the boundary of the fitted model, so it has no likelihood."
        )
    return list(dict.fromkeys([*notes, *_sample_warnings(estimate)]))


def _search_warnings(estimate: FamilyEstimate, method: str) -> Iterator[str]:
    if estimate.status[0] == SearchStatus.NONSMOOTH:
        yield (
            "the fit did not converge to a smooth optimum, but stopped at a kink or at the boundary of what "
            "the model allows. Treat it as approximate, or choose another family, rotation or method."
        )
    spec = estimate.spec
    for at in np.flatnonzero(estimate.on_boundary[0] | estimate.undetermined[0]):
        name, member = spec.free[at], estimate.member(FIRST_SAMPLE)
        key = f"{spec.name}.{name}"
        if name in member._parameters:
            key += f" = {np.ravel(member._parameters[name])[0]:.6g}"
        if estimate.on_boundary[0, at] and name in spec.ends:
            yield f"{key} is on a boundary, the nearest observation, so nothing can lie beyond the data."
        elif estimate.on_boundary[0, at]:
            closest = " It is the closest admissible value." if method == "moments" else ""
            yield f"{key} is on the boundary of its range, so {spec.label} may not suit the data.{closest}"
        else:
            yield f"{key} runs towards the boundary of its range: the data do not determine it."


def _sample_warnings(estimate: ModelEstimate) -> Iterator[str]:
    for side, other in SIDES, SIDES[::-1]:
        sample = estimate.samples[side]
        if (count := int((~sample.censored).sum())) < _FEW_OBSERVATIONS:
            yield f"the {side} has only {count} observed values, too few points for a trustworthy interval."
        if side in estimate.empirical_sides and other in estimate.families:
            largest, unplaced = _kaplan_meier_end(sample)
            beyond = estimate.families[other].member(FIRST_SAMPLE).sf([sample.values.min(), largest]).ravel()
            if (unknown := unplaced * beyond[1]) > 1e-6 * beyond[0]:
                direction = "lower" if side == "strength" else "higher"
                yield (
                    f"the Kaplan–Meier {side} ends on survivors at {largest:g}, and the fitted {other} goes "
                    f"beyond that. The failure probability could be {direction} by up to {unknown:.2g}."
                )
    x, y = (estimate.samples[side].values for side in SIDES)
    small, large = sorted(np.abs(values).mean() for values in (x, y))
    if (x.max() < y.min() or y.max() < x.min()) and large > _IMPLAUSIBLE_RATIO * small:
        yield (
            f"the stresses ({x.min():.4g} to {x.max():.4g}) and the strengths ({y.min():.4g} to "
            f"{y.max():.4g}) are orders of magnitude apart and do not overlap. Check that they are the "
            "same quantity, in the same units."
        )


def _kaplan_meier_end(sample: Sample) -> tuple[float, float]:
    """Return the largest value, and the probability that the Kaplan–Meier estimate leaves beyond it."""
    return sample.values.max(initial=-np.inf), kaplan_meier(~sample.ordered().censored)[0, -1]


def _check_intervals(spec: FamilySpec, sample: Sample) -> None:
    if spec.has_free_end:
        end = next(name for name in spec.free if name in spec.ends)
        raise ModelError(
            f"{spec.name} has intervals, which cannot place an end of its range. "
            f"Fix {spec.name}.{end}, or choose another family."
        )
    if len(spec.free) > 1 and sample.lower.max() <= sample.upper[~sample.censored].min():
        raise ModelError(
            f"{spec.name} does not vary: the value {sample.lower.max():g} agrees with every observation, "
            "so the likelihood has no maximum. Fix the spread, or measure more finely."
        )


def check_support(spec: FamilySpec, sample: Sample, method: str) -> None:
    values, names = sample.values[0], spec.family._forms[0]
    open_ends = {name: (-np.inf, np.inf)[side] for name, side in spec.ends.items()}
    widest = dict.fromkeys(names, 1.0) | open_ends | dict(spec.fixed)
    low, high = map(float, unchecked_member(spec.family, {n: np.float64(widest[n]) for n in names})._ends())
    outside, remedy = (values < low) | (values > high), ""
    # On the end itself, the density is 0 or infinite in every family with a shape. Least squares need none.
    typical = {name: np.float64(0 if spec.ends.get(name) == 0 else 1.37) for name in names}
    needs_density = method not in LEAST_SQUARES and not outside.any()
    if needs_density and not np.isfinite(unchecked_member(spec.family, typical)._log_pdf(np.float64(0))):
        outside = (values == low) & ~sample.censored[0]
        remedy = "" if sample.censored.any() else ", or the method 'lse' or 'wlse'"
    if outside.any():
        at = int(outside.argmax())
        rule = f"at most {high:g}" if values[at] > high else "positive" if low == 0 else f"above {low:g}"
        movable = [name for name, side in spec.ends.items() if side == int(values[at] > high)]
        remedy += f", or free {spec.name}.{movable[0]}" if movable else ""
        raise ModelError(
            f"{spec.name} has the value {values[at]:g} (entry {at + 1}), but this {spec.label} distribution "
            f"needs values that are {rule}. Choose another family{remedy}."
        )

"""What to tell the user of how a single fit ended."""

import math
from collections.abc import Iterator

import numpy as np

from ugf.estimation.estimates import Estimate, Estimates
from ugf.estimation.newton import Status
from ugf.estimation.samples import ONLY, rank_correlation
from ugf.numerics.errors import ModelError


def require_success(found: Estimate) -> None:
    part = found.chart.part
    subject = f"the {part.label} fit of the {part.name}"
    match found.status[0]:
        case Status.UNBOUNDED:
            end = next(name for name in part.free if name in part.ends)
            raise ModelError(
                f"{subject} does not converge: its likelihood has no maximum as {part.name}.{end} reaches "
                f"the nearest observation. Use the method 'mps', or fix {part.name}.{end}."
            )
        case Status.OVERFLOW:
            raise ModelError(
                f"{subject} needs a value of {next(iter(part.form))} that floating point cannot hold. "
                "Give the data in units that bring them near 1, or choose another family."
            )
        case Status.IMPOSSIBLE:
            raise ModelError(
                f"{subject} cannot start: the model gives some observation no chance at all. "
                "Check the data and any fixed parameters, or choose another family, rotation or method."
            )
        case Status.UNFINISHED:
            raise ModelError(
                f"{subject} does not converge: the data do not determine the model's parameters. "
                "Fix one, or choose a simpler family or another method."
            )


def doubts(found: Estimate, method: str) -> Iterator[str]:
    part, member = found.chart.part, found.member(ONLY)
    if found.status[0] == Status.ROUGH:
        yield (
            "the fit did not converge to a smooth optimum, but stopped at a kink or at the boundary of what "
            "the model allows. Treat it as approximate, or choose another family, rotation or method."
        )
    for at, name in enumerate(part.free):
        key = f"{part.name}.{name}"
        if name in member._parameters:
            key += f" = {np.ravel(member._parameters[name])[0]:.6g}"
        if found.edge[0, at] and name in part.ends:
            yield f"{key} is on a boundary, the nearest observation, so nothing can lie beyond the data."
        elif found.edge[0, at]:
            closest = " It is the closest admissible value." if method == "moments" else ""
            yield f"{key} is on the boundary of its range, so {part.label} may not suit the data.{closest}"
        elif found.loose[0, at]:
            yield f"{key} runs towards the boundary of its range: the data do not determine it."


def cautions(found: Estimates) -> list[str]:
    """Refuse a fit that failed, and list what is doubtful in one that did not."""
    # Parts that were fitted together fail together, and then the copula is the one to name.
    for part in sorted(found.parts.values(), key=lambda part: part.status[0])[::-1]:
        require_success(part)
    notes = [note for part in found.parts.values() for note in doubts(part, found.plan.method)]
    copula = found.plan.parts.get("copula")
    if copula and len(copula.free) == 2 and found.plan.method == "moments":
        notes.append(
            f"{' and '.join(copula.free)} are barely separable by Kendall's tau and Blomqvist's beta, which "
            "measure nearly the same thing. The fit takes the closest admissible pair: rely on neither alone."
        )
    if copula and copula.free and abs(rank_correlation(found.data)) > 1 - 1e-12:
        notes.append(
            "the ranks of the pairs agree perfectly, which puts the copula on the boundary of its range."
        )
    if found.parts and not math.isfinite(found.log_likelihood()[0]):
        notes.append(
            "some observation lies on or past the boundary of the fitted model, so it has no likelihood."
        )
    return list(dict.fromkeys(notes))

"""What a report says about one part."""

from ugf.interference import StressStrength
from ugf.interference.results import Result
from ugf.numerics.errors import listing
from ugf.reports import Fact, numbers
from ugf.reports.blocks import SHORT
from ugf.studies.findings import Findings, answer_facts, both_sides, pmf_data, pmf_summary, range_facts


def describe_part(part: StressStrength, findings: Findings) -> Result:
    result = part.evaluate()
    if part._is_discrete and (margin := findings.optional("margin", part.margin)):
        heading = findings.with_unit("Margin = strength - stress")
        findings.add(heading, pmf_summary(margin), margin=pmf_data(margin))
    if part._original is not None:
        truth = part._original.evaluate()
        findings.add(
            "Without discretisation",
            *answer_facts(truth),
            Fact("True error", _true_error(result, truth)),
            continuous=both_sides(truth),
        )
        if part._has_bracket:
            bracket = part._own_bracket()
            findings.add_bracket(bracket, Fact("Method", bracket.method))
        else:
            findings.notes.append("There is no bracket, since the distribution of a formula is not exact.")
    if shared := part._problem.shared:
        findings.add_shared(f"Each takes one value in the stress and the strength: {listing(shared, SHORT)}.")
    if part._has_margins:
        bounds = part.dependence_bounds()
        findings.add(
            "With the same margins, under any dependence",
            *range_facts(bounds),
            dependence_bounds=both_sides(bounds),
        )
    return result


def _true_error(result: Result, truth: Result) -> str:
    # How far the reliability is overstated, taken from the side where the digits are.
    gap = truth.failure - result.failure if truth.failure <= 0.5 else result.reliability - truth.reliability
    if abs(gap) <= truth.error:
        return "none that can be measured"
    return (
        f"{abs(gap):.3g}, on the {'unsafe' if gap > 0 else 'safe'} side "
        f"({numbers.percent(abs(gap), truth.reliability)} of R, "
        f"{numbers.percent(abs(gap), truth.failure)} of failure)"
    )

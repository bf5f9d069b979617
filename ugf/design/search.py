"""The search for any structure."""

import itertools

from ugf.design.problem import Counts, Found, Problem


def search_designs(problem: Problem) -> Found:
    """Try every design."""
    fillings = [
        [
            counts
            for counts in itertools.product(range(choice.at_most + 1), repeat=len(choice.versions))
            if choice.at_least <= sum(counts) <= choice.at_most and (choice.mix or max(counts) == sum(counts))
        ]
        for choice in problem.choices
    ]
    designs: list[Counts] = [
        each for each in itertools.product(*fillings) if problem.fits(problem.used(each))
    ]
    results = {design: problem.evaluate(design) for design in designs}
    met = (
        []
        if problem.target is None
        else [each for each, own in results.items() if problem.meets(own.failure, own.reliability)]
    )
    if met:
        best: Counts | None = min(met, key=lambda each: (problem.used(each)[0], results[each].failure))
    else:
        best = min(designs, key=lambda each: (results[each].failure, problem.used(each)[0]), default=None)
    return Found(best, True, 0.0, "exhaustive search", lambda: designs)

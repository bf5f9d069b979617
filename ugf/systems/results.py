"""What the evaluation of a system returns. Each number is a float, or an array with one for each model."""

from dataclasses import dataclass
from typing import Any

from ugf.interference.results import Bracket, Result


@dataclass(frozen=True, repr=False)
class SystemResult(Result):
    """A `Result` with E max(demand − performance, 0) if there is a demand, and a bracket if there is one."""

    expected_shortfall: Any = None
    bracket: Bracket | None = None


@dataclass(frozen=True)
class Importance:
    """How much one component matters to the failure probability F.

    With the component held at its worst or its best level, F becomes F_worst or F_best. Then `birnbaum`
    is F_worst − F_best, `improvement` F − F_best, `criticality` improvement / F, `raw` F_worst / F and
    `rrw` F / F_best. A ratio of two zeros means no change: it is 1, and the criticality is 0.
    """

    birnbaum: Any
    improvement: Any
    criticality: Any
    raw: Any
    rrw: Any

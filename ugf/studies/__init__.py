"""Questions put to a model file, each answered by a report."""

from ugf.studies.evaluation import run
from ugf.studies.solving import solve
from ugf.studies.sweeping import sweep

__all__ = ["run", "solve", "sweep"]

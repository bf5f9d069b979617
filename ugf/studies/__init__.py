"""Questions put to a model file, each answered by a report."""

from ugf.studies.evaluation import run

__all__ = ["run"]

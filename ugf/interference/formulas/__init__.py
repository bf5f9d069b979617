"""A stress and a strength that are formulas of variables, which the two may share."""

from ugf.interference.formulas.margins import margin_of

__all__ = ["margin_of"]

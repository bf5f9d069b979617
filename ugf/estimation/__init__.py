"""From measurements to a model: fits, intervals, goodness of fit and simulation studies."""

from ugf.estimation.fitting import fit

__all__ = ["fit"]

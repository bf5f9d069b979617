"""From measurements to a model: fits, intervals, goodness of fit and simulation studies."""

from ugf.estimation.fitting import fit
from ugf.estimation.specimens.fitting import fit_distribution

__all__ = ["fit", "fit_distribution"]

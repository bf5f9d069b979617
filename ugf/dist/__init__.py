"""Named families of continuous distributions. Parameters are keywords, and arrays of them broadcast.

>>> from ugf import dist
>>> dist.normal(mean=[130, 120], sd=10).sf(120).round(4)
array([0.8413, 0.5   ])
"""

from ugf.dist.base import Distribution
from ugf.dist.families.cauchy import Cauchy as cauchy
from ugf.dist.families.exponential import Exponential as exponential
from ugf.dist.families.gamma import Gamma as gamma
from ugf.dist.families.generalized_exponential import GeneralizedExponential as generalized_exponential
from ugf.dist.families.gumbel import GumbelMax as gumbel
from ugf.dist.families.lognormal import Lognormal as lognormal
from ugf.dist.families.modified_weibull import ModifiedWeibull as modified_weibull
from ugf.dist.families.normal import Normal as normal
from ugf.dist.families.rayleigh import Rayleigh as rayleigh
from ugf.dist.families.uniform import Uniform as uniform
from ugf.dist.families.weibull import Weibull as weibull

# Naming a family here enrols it in model files and in the contract test.
__all__ = [
    "Distribution",
    "cauchy",
    "exponential",
    "gamma",
    "generalized_exponential",
    "gumbel",
    "lognormal",
    "modified_weibull",
    "normal",
    "rayleigh",
    "uniform",
    "weibull",
]

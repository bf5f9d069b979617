"""Copulas C(u, v), where u is the rank of the stress and v that of the strength.

Parameters are keywords, and arrays of them broadcast.

>>> from ugf import copulas
>>> copulas.Clayton.from_tau(0.5).rotated(180)
Clayton(theta=2).rotated(180)
>>> copulas.Gumbel(theta=[1, 2]).cdf(0.5, 0.5).round(4)
array([0.25  , 0.3752])
"""

from ugf.copulas.base import Copula
from ugf.copulas.families.amh import AMH
from ugf.copulas.families.clayton import Clayton
from ugf.copulas.families.comonotone import Comonotone
from ugf.copulas.families.countermonotone import Countermonotone
from ugf.copulas.families.fgm import FGM
from ugf.copulas.families.frank import Frank
from ugf.copulas.families.gaussian import Gaussian
from ugf.copulas.families.gumbel import Gumbel
from ugf.copulas.families.gumbel_barnett import GumbelBarnett
from ugf.copulas.families.huang_kotz import HuangKotz
from ugf.copulas.families.independence import Independence
from ugf.copulas.families.iterated_fgm import IteratedFGM
from ugf.copulas.families.joe import Joe
from ugf.copulas.families.lai_xie import LaiXie
from ugf.copulas.families.student import Student

# Naming a family here enrols it in model files and in the contract test.
__all__ = [
    "AMH",
    "FGM",
    "Clayton",
    "Comonotone",
    "Copula",
    "Countermonotone",
    "Frank",
    "Gaussian",
    "Gumbel",
    "GumbelBarnett",
    "HuangKotz",
    "Independence",
    "IteratedFGM",
    "Joe",
    "LaiXie",
    "Student",
]

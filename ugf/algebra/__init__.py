"""Generating functions, plain and conditional, and their composition."""

from ugf.algebra.conditional import ConditionalUGF, compose, unilateral
from ugf.algebra.plain import UGF

__all__ = ["UGF", "ConditionalUGF", "compose", "unilateral"]

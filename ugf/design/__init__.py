"""Choices of components, and the search among them."""

from ugf.design.dispatch import optimize
from ugf.design.result import Design

__all__ = ["Design", "optimize"]

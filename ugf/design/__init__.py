"""Choices of components, and the search among them."""

from ugf.design.result import Design

__all__ = ["Design"]

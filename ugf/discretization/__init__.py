"""From a continuous distribution to a probability mass function."""

from ugf.discretization.bins import discretize

__all__ = ["discretize"]

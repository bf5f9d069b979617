"""Errors and limits, equality of values, and the quadrature."""

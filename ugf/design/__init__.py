"""Choices of components, and the search among them."""

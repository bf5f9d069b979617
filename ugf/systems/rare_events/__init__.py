"""Importance sampling of a rare failure or success, from the sampled structure function alone."""

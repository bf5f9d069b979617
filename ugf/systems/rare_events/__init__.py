"""Importance sampling of a rare failure or success, from the sampled structure function alone.

Start at `estimate`. `inputs` turns the system into a function of independent inputs, and `search` finds cut
sets of those. `mixture` is the distribution that is sampled, and `cross_entropy` fits its parts.

A *point* puts each input in one *cell*. A *corner* is the region in which a cut set holds.
"""

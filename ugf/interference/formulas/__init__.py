"""A stress and a strength that are formulas of variables, which the two may share.

`problem` decides what the two come to. Formulas of discrete variables (`discrete`) and monotone ones of one
continuous variable (`mapped`) have exact distributions. Of any others, `reduction` composes in bins
(`curves`, `composing`) whatever shares nothing with the rest. `solving` gives what is left to `lines` if it
has one or two continuous variables, and else to `importance`.
"""

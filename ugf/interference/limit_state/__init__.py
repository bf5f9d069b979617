"""A stress and a strength that are formulas of variables, which the two may share.

Formulas of discrete variables, and monotone formulas of one continuous variable, have exact distributions
(`margins`, `transformed`). For any others, start at `dispatch`. It has `reduction` compose in bins whatever
shares nothing with the rest (`binned`, `composition`). What is left goes to `line_search` if it has one or
two continuous variables, and else to `importance_sampling`.
"""

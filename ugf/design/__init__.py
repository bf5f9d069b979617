"""Choices of components, and the search among them. Start at `dispatch`.

`problem` checks the question. `stages` solves stages in series exactly, by the modules named `stage_*`.
`search` solves any other structure by branch and bound, with bounds from `relaxation`.

A *version* is one kind of component that a choice offers. A *filling* is a number of copies of each version.
One design *beats* (dominates) another if it is no worse in cost and in reliability.
"""

from ugf.design.result import Design

__all__ = ["Design"]

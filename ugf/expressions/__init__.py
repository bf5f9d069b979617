"""Variables, the expression tree and its parser, and conditioning on what is shared."""

from ugf.expressions.tree import Variable

__all__ = ["Variable"]

"""A system with continuous sources."""

from ugf.expressions.tree import sources
from ugf.numerics.errors import ModelError
from ugf.systems.exact import Outcome, weighed
from ugf.systems.verdict import Verdict


def integrated(root: Verdict, keep: bool = False) -> Outcome:
    for source in sources(root):
        if source.is_continuous:
            raise ModelError(f"{source} is continuous. In a system it needs `discretize` or `samples`.")
    return weighed(root, keep)

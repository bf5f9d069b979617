"""The node for components that are still to be chosen."""

from typing import NoReturn

from ugf.expressions.engine import Composite
from ugf.numerics.errors import ModelError


class ChoiceNode(Composite):
    """From `at_least` to `at_most` copies of its arguments, the versions, in parallel."""

    at_least: int
    at_most: int
    mix: bool

    def _refuse(self) -> NoReturn:
        raise ModelError(
            f"{self} is an open choice, so the system has no one reliability yet. Let `optimize` make the "
            "choice, and use the `system` of its result."
        )

    def _tabulate(self, space: object, tables: object) -> NoReturn:
        self._refuse()

    def _draw(self, rng: object, size: int, operands: object) -> NoReturn:
        self._refuse()

    def _written(self, arguments: list[str]) -> str:
        keys = [f"at_most={self.at_most}"]
        if self.at_least != 1:
            keys.append(f"at_least={self.at_least}")
        if not self.mix:
            keys.append("mix=False")
        return f"choose({', '.join(arguments + keys)})"

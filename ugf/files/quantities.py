"""Builds each form of quantity, among the variables of one model."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.algebra.polynomial import number
from ugf.conditional.written import DistributionGivenStress, StressExpression
from ugf.dist.registry import build_distribution
from ugf.expressions import parser, tree
from ugf.expressions.correlated import checked_margin, joined_variables
from ugf.expressions.repeated import repeated
from ugf.expressions.tree import Constant, Expression, Variable
from ugf.files.correlations import correlation_matrix
from ugf.files.fields import RESERVED_NAMES, Steps, dotted
from ugf.files.schema import (
    CopulaKeys,
    DistributionKeys,
    File,
    FileQuantity,
    MinerKeys,
    Pmf,
    RepeatedKeys,
    SpecimenKeys,
    StressStrengthKeys,
)
from ugf.files.stress_functions import StressLevels, TimeExpression
from ugf.files.table_loader import TableLoader
from ugf.numerics.errors import ModelError, listing, place, quote, warn
from ugf.numerics.values import Array, roundoff_of

if TYPE_CHECKING:
    from ugf.files.fits import FittedQuantity

_NO_STRESS = (
    "only a strength, or the performance or the lifetime of a component with a stress, can depend on the "
    "stress."
)
_FOLLOW_STRESS = ("strength", "performance", "lifetime")


class BuiltQuantity(NamedTuple):
    value: Any
    """What the Python interface takes: a number, a distribution, an expression or a function."""
    levels: StressLevels | None = None
    """Its levels as typed, if it is a typed pmf."""
    periods: int | None = None
    """Its number of rows, if it comes from observations."""


def check_not_reserved(name: str, kind: str) -> None:
    tree.checked_name(name, kind)
    if name in RESERVED_NAMES:
        raise ModelError(f"{quote(name)} has a meaning of its own in expressions. Rename the {kind}.")


class Scope:
    """The variables of a model, and a record of what its quantities use."""

    def __init__(
        self,
        content: File,
        others: Iterable[Any],
        loader: TableLoader,
        drawn: Mapping[object, Any] | None = None,
    ) -> None:
        """`others` are the model's other quantities, since their columns may be paired with a variable's.

        `drawn` has a distribution to take the place of each fitted one.
        """
        variables = content.variables or {}
        loader.pair([*variables.values(), *others])
        self.loader = loader
        self.names: dict[str, Expression] = {}
        self.used: set[str] = set()
        self.has_continuous = False
        self.unit: str | None = None
        self.fits: dict[object, FittedQuantity] = {}
        self._drawn = drawn
        self._variables: dict[str, BuiltQuantity] = {}
        order = _dependency_order(variables)
        if content.correlations:
            names, matrix = correlation_matrix(content.correlations, variables)
            # Formulas wait until the correlated variables, which they may use, have been joined.
            waiting = set(names)
            for name in order:
                if waiting.isdisjoint(_mentioned(variables[name])) or name in names:
                    self._define(name, variables[name])
                else:
                    waiting.add(name)
            self._correlate(names, matrix)
        for name in order:
            if name not in self.names:
                self._define(name, variables[name])

    def _define(self, name: str, typed: Any) -> None:
        with place(dotted("variables", name)):
            check_not_reserved(name, "variable")
        self._variables[name] = built = self.quantity(typed, ("variables", name))
        fixed = isinstance(built.value, float | Constant)
        self.names[name] = tree.as_expression(built.value, name) if fixed else Variable(name, built.value)

    def _correlate(self, names: list[str], matrix: Array) -> None:
        margins = {}
        for name in names:
            with place(f"correlations: {dotted('variables', name)}"):
                if isinstance(self._variables[name].value, Expression):
                    raise ModelError(
                        "it is paired by row with other columns, which already fixes how it depends on "
                        "them. Give it `paired = false`, or leave out its correlations."
                    )
                margins[name] = checked_margin(self._variables[name].value)
        self.names.update(zip(names, joined_variables(margins, matrix), strict=True))

    def stress_strength(self, keys: StressStrengthKeys, where: Steps) -> dict[str, Any]:
        """The stress of a part or a component, and whatever may depend on it."""
        found: dict[str, Any] = {}
        stress = None
        if keys.table is not None:
            with place(dotted(*where, "table")):
                stress, found["strength"] = self._table(keys)
        elif keys.stress is not None:
            stress = self.quantity(keys.stress, (*where, "stress"))
        if keys.copula is not None:
            from ugf.copulas.registry import build_copula

            with place(dotted(*where, "copula")):
                stated = keys.copula.given("tau", "rotation") | (keys.copula.model_extra or {})
                found["copula"] = build_copula(keys.copula.family, stated)
        typed = {key: each for key in _FOLLOW_STRESS if (each := getattr(keys, key, None)) is not None}
        if stress is not None:
            if any(isinstance(each, str) and self._joins_stress(each) for each in typed.values()):
                # One node makes the stress take the same value in all the expressions that name it.
                stress = stress._replace(value=tree.as_expression(stress.value, "stress"))
            found["stress"] = stress.value
        found |= {key: self.quantity(each, (*where, key), stress).value for key, each in typed.items()}
        if keys.copula is not None:
            _warn_of_ineffective_copula(keys.copula, found, dotted(*where, "copula"))
        if keys.degradation is not None:
            with place(dotted(*where, "degradation")):
                found["degradation"] = self._degradation(keys.degradation)
        return found

    def _degradation(self, typed: float | str) -> TimeExpression:
        """`time` is the time here, even if a variable has that name."""
        text = typed if isinstance(typed, str) else number(typed)
        mentioned = [name for name in parser.names_in(text) if name != "time"]
        self.used.update(mentioned)
        for name in mentioned:
            if name == "stress" or isinstance(self.names.get(name), Variable):
                raise ModelError(
                    f"{quote(name)} may be random, but a degradation may use only constants and `time`."
                )
        time = Variable("time", 0.0)
        return TimeExpression(text, parser.parse(text, ChainMap[str, Any]({"time": time}, self.names)), time)

    def quantity(self, typed: Any, where: Steps, stress: BuiltQuantity | None = None) -> BuiltQuantity:
        """The quantity that is typed at `where`, which may depend on the `stress` if there is one."""
        if isinstance(typed, float):
            return BuiltQuantity(typed)
        if isinstance(typed, DistributionKeys):
            return BuiltQuantity(self._distribution(typed, where, stress))
        if isinstance(typed, Pmf):
            return _build_pmf(typed, where, stress)
        if isinstance(typed, RepeatedKeys):
            return self._repeated(typed, where)
        if isinstance(typed, MinerKeys):
            return BuiltQuantity(self._miner(typed, where))
        with place(dotted(*where)):
            if isinstance(typed, SpecimenKeys):
                return BuiltQuantity(self._fitted(typed, where, stress))
            if isinstance(typed, FileQuantity):
                value, periods = self.loader.quantity(typed)
                return BuiltQuantity(value, periods=periods)
            return self._expression(typed, stress)

    def _repeated(self, typed: RepeatedKeys, where: Steps) -> BuiltQuantity:
        load = self.quantity(typed.repeated, (*where, "repeated"))
        with place(dotted(*where)):
            return BuiltQuantity(repeated(load.value, **typed.given("times", "rate")), load.levels)

    def _miner(self, typed: MinerKeys, where: Steps) -> Any:
        """Within `life`, the stress is that of the spectrum."""
        from ugf.systems.model.miner import miner

        spectrum = self.quantity(typed.miner, (*where, "miner"))
        life = self.quantity(typed.life, (*where, "life"), spectrum)
        self.has_continuous = True
        with place(dotted(*where)):
            return miner(spectrum.value, life.value)

    def _fitted(self, typed: SpecimenKeys, where: Steps, stress: BuiltQuantity | None) -> Any:
        # Most models have no fit, and start sooner without `estimation`.
        from ugf.files.fits import check_tested_levels, fitted_quantity, warn_of_different_units

        if typed.against is not None and stress is None:
            raise ModelError(f"`against` makes it follow the stress, but {_NO_STRESS}")
        found = fitted_quantity(typed, self.loader)
        self.has_continuous |= found.fit._estimate is not None
        if self._drawn is not None:
            return self._drawn[found.identity]
        if stress is not None:
            check_tested_levels(found.fit, stress.value)
        if where[-1] == "strength":
            warn_of_different_units(found.table, dotted(*where))
        if where in (("stress",), ("strength",)):
            self.unit = self.unit or found.table.unit
        found = self.fits.setdefault(found.identity, found)
        found.uses.append(dotted(*where))
        return found.fit.distribution

    def _table(self, keys: Any) -> tuple[BuiltQuantity, Any]:
        from ugf.files.tables import read_stress_strength

        table = self.loader.read(read_stress_strength, self.loader.source(keys.table))
        self.unit = table.unit
        levels = StressLevels(table.levels, table.probabilities)
        stress = BuiltQuantity(UGF(table.levels, table.probabilities), levels)
        return stress, levels.conditional(lambda at: UGF(*table.rows[at]))

    def _random_in(self, text: str) -> list[str]:
        return [name for name in parser.names_in(text) if isinstance(self.names.get(name), Variable)]

    def _joins_stress(self, text: str) -> bool:
        """Whether an expression uses both `stress` and a random variable."""
        return "stress" in parser.names_in(text) and bool(self._random_in(text))

    def _expression(self, text: str, stress: BuiltQuantity | None) -> BuiltQuantity:
        mentioned = parser.names_in(text)
        self.used.update(mentioned)
        if "stress" in mentioned:
            if stress is None:
                raise ModelError(f"the expression {quote(text)} uses `stress`, but {_NO_STRESS}")
            joined = self._joins_stress(text)
            node = stress.value if joined else Variable("stress", 0.0)
            root = parser.parse(text, ChainMap[str, Any]({"stress": node}, self.names))
            return BuiltQuantity(root if joined else StressExpression(text, root, node))
        root = parser.parse(text, self.names)
        if isinstance(root, Constant):
            # A constant stays a node if it has more rounding error than a typed number would.
            return BuiltQuantity(root.value if root.roundoff <= roundoff_of(np.array(root.value)) else root)
        if isinstance(root, Variable):
            return self._variables[root.name]._replace(value=root)
        periods = {self._variables[name].periods for name in mentioned if name in self._variables} - {None}
        return BuiltQuantity(root, periods=periods.pop() if len(periods) == 1 else None)

    def _distribution(self, typed: DistributionKeys, where: Steps, stress: BuiltQuantity | None) -> Any:
        family, parameters, lists = typed.distribution, {}, {}
        for key, value in (typed.model_extra or {}).items():
            with place(dotted(*where, key)):
                if isinstance(value, float | str):
                    parameters[key] = self._parameter(value, stress)
                # A list of numbers is an array here, and a list of lists is a list. An ordinary parameter
                # has a number for each stress level, and a vector parameter has a list for each.
                elif _takes_vector(family, key) == isinstance(value, list):
                    _typed_levels(stress).check_length(len(value), "entries")
                    lists[key] = value
                elif isinstance(value, list):
                    raise ModelError("expected a number, or a list of numbers, not a list of lists.")
                else:
                    parameters[key] = value
        with place(dotted(*where)):
            if lists:
                found = _by_level(family, parameters, lists, _typed_levels(stress))
            elif stress and any(map(callable, parameters.values())):
                found = DistributionGivenStress(family, parameters)
            else:
                found = build_distribution(family, parameters)
            if isinstance(found, DistributionGivenStress) and stress and stress.levels:
                found.check(stress.levels.values[stress.levels.masses > 0])
        self.has_continuous |= not isinstance(found, UGF | ConditionalUGF)
        return found

    def _parameter(self, typed: float | str, stress: BuiltQuantity | None) -> Any:
        if isinstance(typed, float):
            return typed
        for name in self._random_in(typed):
            raise ModelError(
                f"the variable {quote(name)} is random, but the expression for a parameter may use only "
                "constants and `stress`, the part's own stress."
            )
        found = self._expression(typed, stress).value
        return found.value if isinstance(found, Constant) else found


def _takes_vector(family: str, key: str) -> bool:
    """Whether one distribution has a whole vector as this parameter, as `scipy.poisson_binom` has for `p`."""
    if not family.startswith("scipy."):
        return False
    from scipy import stats

    found: Any = getattr(stats, family.removeprefix("scipy."), None)
    shapes = (getattr(found, "shapes", None) or "").replace(",", " ").split()
    with np.errstate(all="ignore"):  # any other family takes a vector as many distributions
        return key in shapes and not np.ndim(
            found.support(*([0.5] * 2 if x == key else 0.5 for x in shapes))[0]
        )


def _by_level(family: str, parameters: dict[str, Any], lists: dict[str, Any], levels: StressLevels) -> Any:
    """The family as a function of the stress, where `lists` have one entry for each typed level."""
    lookups = {key: None if isinstance(each, list) else levels.lookup(each) for key, each in lists.items()}
    if all(lookups.values()):
        return DistributionGivenStress(family, lookups | parameters)

    def row_at(at: int) -> Any:
        entries = {key: each[at] for key, each in lists.items()}
        return DistributionGivenStress(family, entries | parameters).at_level(levels.values[at])

    return levels.conditional(row_at)


def _warn_of_ineffective_copula(copula: CopulaKeys, found: Mapping[str, Any], where: str) -> None:
    if copula.family == "independence" and copula.rotation:
        warn(f"{where}.rotation: it has no effect on independence.")
    for side in ("stress", "strength"):
        if isinstance(found.get(side), float | Constant):
            warn(f"{where}: it has no effect, since the {side} is a fixed number.")


def _typed_levels(stress: BuiltQuantity | None) -> StressLevels:
    if stress is None:
        raise ModelError(f"a list here has one entry for each stress level, but {_NO_STRESS}")
    if stress.levels is None:
        raise ModelError(
            "a list with one entry for each stress level needs a stress that is typed as values and "
            "probabilities, or a bare variable that is. Otherwise, use an expression in `stress`."
        )
    return stress.levels


def _build_pmf(typed: Pmf, where: Steps, stress: BuiltQuantity | None) -> BuiltQuantity:
    kind = "probabilities" if typed.weights is None else "weights"
    make = UGF if typed.weights is None else UGF.from_weights
    lists = typed.given("values", kind)
    nested = [key for key, each in lists.items() if isinstance(each, list)]
    if not nested:
        with place(dotted(*where)):
            return BuiltQuantity(make(*lists.values()), StressLevels(*lists.values()))
    for key in nested:
        with place(dotted(*where, key)):
            levels = _typed_levels(stress)
            levels.check_length(len(lists[key]), "rows")
    rows: list[UGF] = []
    try:
        for at in range(len(levels.values)):
            rows.append(make(*(each[at] if key in nested else each for key, each in lists.items())))
    except ModelError:
        with place(f"{dotted(*where, nested[-1], at)}, the row for the stress {number(levels.values[at])}"):
            raise
    with place(dotted(*where)):
        return BuiltQuantity(levels.conditional(rows.__getitem__))


def _mentioned(typed: Any) -> list[str]:
    """The names in a variable's expression, or in those for its parameters."""
    if isinstance(typed, RepeatedKeys | MinerKeys):
        return [name for _, inner in typed for name in _mentioned(inner)]
    parts = (typed.model_extra or {}).values() if isinstance(typed, DistributionKeys) else [typed]
    return [name for part in parts if isinstance(part, str) for name in parser.names_in(part)]


def _dependency_order(variables: Mapping[str, Any]) -> list[str]:
    """The names, each after those that it refers to."""
    needs = {}
    for name, typed in variables.items():
        with place(dotted("variables", name)):
            needs[name] = [other for other in _mentioned(typed) if other in variables]
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        first, *rest = reversed(error.args[1][1:])
        through = f", through {listing(map(quote, rest))}" if rest else ""
        raise ModelError(
            f"{dotted('variables', first)}: it is defined in terms of itself{through}."
        ) from None

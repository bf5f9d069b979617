"""What is to be fitted: the families, which of their parameters are free, and by which method."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ugf.copulas.base import tau_sign
from ugf.copulas.registry import COPULAS
from ugf.dist.registry import DISTRIBUTIONS
from ugf.estimation.samples import SIDES
from ugf.numerics.errors import ModelError, listing, quote, suggest
from ugf.numerics.parameters import REAL, Domain, Form, usage

FIT_METHODS = ("mle", "two_step", "moments", "lse", "wlse", "mps")
LEAST_SQUARES = ("lse", "wlse")
AUTO, EMPIRICAL = "auto", "empirical"


@dataclass(frozen=True)
class FamilySpec:
    """The family to fit to the "stress", "strength" or "copula". An empirical margin has no `family`."""

    name: str
    family: Any = None
    form: Form = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    free: tuple[str, ...] = ()
    ends: Mapping[str, int] = field(default_factory=dict)
    """The parameters that are the lower (0) or the upper (1) end of the support."""
    rotation: int = 0

    @property
    def label(self) -> str:
        return str(self.family._family) if self.family else EMPIRICAL

    @property
    def has_free_end(self) -> bool:
        return any(name in self.ends for name in self.free)

    @property
    def has_density(self) -> bool:
        if self.name == "copula" and not self.free:
            return bool(self.member(self.fixed)._has_density)
        return self.family is not None

    @property
    def min_size(self) -> int:
        """The fewest observations that this family is fitted to."""
        return max(2, len(self.free) + 1) if self.family and self.name != "copula" else 3

    def member(self, stated: Mapping[str, Any]) -> Any:
        """Build the distribution or copula with these parameters of `form`, without checking them."""
        parameters = {name: np.asarray(stated[name]) for name in self.form}
        if self.form.keys() != self.family._forms[0].keys():
            parameters = dict(self.family._converted(**parameters))
        member = unchecked_member(self.family, parameters)
        return member.rotated(self.rotation) if self.rotation else member


@dataclass(frozen=True)
class ModelSpec:
    """The families of the stress, the strength and any copula, and the method that fits them."""

    families: Mapping[str, FamilySpec]
    requested_method: str

    @property
    def has_likelihood(self) -> bool:
        return all(spec.has_density for spec in self.families.values())

    @property
    def method(self) -> str:
        """The method in effect. Without a joint likelihood, "mle" fits the margins and then the copula."""
        stepwise = self.requested_method == "mle" and "copula" in self.families and not self.has_likelihood
        return "two_step" if stepwise else self.requested_method

    @property
    def owners(self) -> list[str]:
        """For each free parameter in order, the name of the family that it belongs to."""
        return [name for name, spec in self.families.items() for _ in spec.free]

    @property
    def estimated(self) -> dict[tuple[str, str], Domain]:
        """The domain of each parameter that depends on the data, by owner and name in the first form."""
        return {
            (owner, name): domain
            for owner, spec in self.families.items()
            for name, domain in (spec.family._forms[0].items() if spec.free else ())
            if name not in spec.fixed
        }


def rotated_label(family: str, rotation: int) -> str:
    return f"{family} rotated {rotation}" if rotation else family


def known_name(value: Any, what: str, known: Iterable[str]) -> str:
    """Return the known name that `value` spells, in upper or lower case."""
    names = list(known)
    if not isinstance(value, str):
        raise ModelError(f"{what} must be a name such as {names[0]!r}, not {quote(value)}.")
    key = value.strip().lower()
    if key not in names:
        raise ModelError(f"{what} cannot be {quote(value)}. {suggest(key, names)}")
    return key


def family_labels(margins: Any, copula: Any) -> dict[str, str]:
    """Check the user's `margins` and `copula`, and return the label of each family."""
    pair = margins if isinstance(margins, list | tuple) else (margins, margins)
    if len(pair) != 2:
        raise ModelError(f"margins is one name or a pair (stress, strength), not {quote(margins)}.")
    known = [AUTO, EMPIRICAL, *DISTRIBUTIONS]
    labels = {side: known_name(name, "margins", known) for side, name in zip(SIDES, pair, strict=True)}
    return labels if copula is None else labels | {"copula": known_name(copula, "copula", [AUTO, *COPULAS])}


def split_by_family(given: Any, what: str, labels: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Sort the entries of `fixed` or `free`, whose keys are like "stress.shape", by their first word."""
    if what == "free" and isinstance(given, str | list | tuple | set):
        given = dict.fromkeys(map(str, [given] if isinstance(given, str) else given))
    if not isinstance(given, Mapping | None):
        example = '["strength.location"]' if what == "free" else '{"stress.shape": 2}'
        raise ModelError(f"{what} must be like {example}, not {quote(given)}.")
    entries: dict[str, dict[str, Any]] = {name: {} for name in labels}
    for key, value in (given or {}).items():
        owner, _, name = str(key).strip().partition(".")
        if owner not in entries or not name:
            starts = listing(f"{owner}." for owner in entries)
            raise ModelError(f"{what}: {quote(key)} must be one of {starts} followed by a parameter's name.")
        if labels[owner] in (AUTO, EMPIRICAL):
            raise ModelError(f"{what}: {key} needs a named family, but the {owner} is {labels[owner]!r}.")
        entries[owner][name] = value
    return entries


def family_spec(name: str, label: str, fixed: Mapping[str, Any], freed: Iterable[str] = ()) -> FamilySpec:
    """Check the parameters that a user fixed or freed. Any other is free unless it has a default."""
    if label == EMPIRICAL:
        return FamilySpec(name)
    family: Any = (COPULAS if name == "copula" else DISTRIBUTIONS)[label]
    given, freed = dict(fixed), set(freed)
    rotation = given.pop("rotation", 0) if name == "copula" else 0
    tau_sign(rotation)  # refuses any but the four right angles
    if both := freed & given.keys():
        raise ModelError(f"{name}.{min(both)} is both fixed and free. Keep one.")
    named = given.keys() | freed
    form = next((form for form in family._forms if named <= form.keys()), None)
    if form is None:
        raise ModelError(
            f"{name}: {label} cannot take {' with '.join(sorted(named))}. {usage(family._forms)}"
        )
    held = {key: rule.default for key, rule in form.items() if rule.default is not None and key not in freed}
    for key, value in given.items():
        number = form[key].check(value, f"fixed {name}.{key}")
        if number.ndim:
            raise ModelError(f"fixed {name}.{key} must be one number, not {quote(value)}.")
        held[key] = float(number)
    # A copula's parameter with no domain of its own takes its range from the others, so it comes last.
    free = sorted((key for key in form if key not in held), key=lambda key: form[key] == REAL)
    if not free:
        member = family(**held)
        if name == "copula" and not member._has_density:
            raise ModelError(f"the copula {member!r} has no density, so it cannot be fitted. Choose another.")
    ends = {} if name == "copula" else _end_parameters(family)
    return FamilySpec(name, family, form, held, tuple(free), ends, int(rotation))


def unchecked_member(family: Any, parameters: Mapping[str, Any]) -> Any:
    """Skip the constructor, which would refuse some of the parameters that a search passes through."""
    return object.__new__(family)._with(parameters)


def _end_parameters(family: Any) -> dict[str, int]:
    """Give each parameter a unique value, and see which of the values come back as ends of the support."""
    probes = {name: np.float64(0.37 + at) for at, name in enumerate(family._forms[0])}
    ends = unchecked_member(family, probes)._ends()
    return {name: side for name, probe in probes.items() for side in (0, 1) if ends[side] == probe}

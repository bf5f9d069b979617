"""What is to be fitted: the families, which of their parameters are free, and by which method."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ugf.copulas.base import tau_sign
from ugf.copulas.registry import COPULAS
from ugf.dist.registry import DISTRIBUTIONS as MARGINS
from ugf.estimation.samples import SIDES, Data, Sample
from ugf.numerics.errors import ModelError, listing, quote, suggest
from ugf.numerics.parameters import REAL, Form, usage

METHODS = ("mle", "two_step", "moments", "lse", "wlse", "mps")
BY_LIKELIHOOD = ("mle", "two_step")
BY_SQUARES = ("lse", "wlse")
AUTO, EMPIRICAL = "auto", "empirical"


@dataclass(frozen=True)
class Part:
    """A margin or the copula. An empirical margin has no `family`."""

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
    def moves_an_end(self) -> bool:
        return any(name in self.ends for name in self.free)

    def member(self, stated: Mapping[str, Any]) -> Any:
        """The distribution or copula with these unchecked parameters of `form`."""
        parameters = {name: np.asarray(stated[name]) for name in self.form}
        if self.form.keys() != self.family._forms[0].keys():
            parameters = dict(self.family._converted(**parameters))
        member = _unchecked(self.family, parameters)
        return member.rotated(self.rotation) if self.rotation else member


@dataclass(frozen=True)
class Plan:
    parts: Mapping[str, Part]
    """The stress, the strength, and the copula if there is one."""
    method: str

    @property
    def is_parametric(self) -> bool:
        return all(part.family for part in self.parts.values())

    @property
    def keys(self) -> list[str]:
        """The free parameters, in the order of their coordinates."""
        return [f"{part.name}.{name}" for part in self.parts.values() for name in part.free]


def choice(value: Any, what: str, known: Iterable[str]) -> str:
    """One of the known names, given in any case."""
    names = list(known)
    if not isinstance(value, str):
        raise ModelError(f"{what} must be a name such as {names[0]!r}, not {quote(value)}.")
    key = value.strip().lower()
    if key not in names:
        raise ModelError(f"{what} cannot be {quote(value)}. {suggest(key, names)}")
    return key


def families_of(margins: Any, copula: Any) -> dict[str, str]:
    """The family's name for each part."""
    pair = margins if isinstance(margins, list | tuple) else (margins, margins)
    if len(pair) != 2:
        raise ModelError(f"margins is one name or a pair (stress, strength), not {quote(margins)}.")
    known = [AUTO, EMPIRICAL, *MARGINS]
    names = {side: choice(name, "margins", known) for side, name in zip(SIDES, pair, strict=True)}
    return names if copula is None else names | {"copula": choice(copula, "copula", [AUTO, *COPULAS])}


def by_part(given: Any, what: str, families: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """The entries of `fixed` or `free`, whose keys are like "stress.shape", sorted by part."""
    if what == "free" and isinstance(given, str | list | tuple | set):
        given = dict.fromkeys(map(str, [given] if isinstance(given, str) else given))
    if not isinstance(given, Mapping | None):
        example = '["strength.location"]' if what == "free" else '{"stress.shape": 2}'
        raise ModelError(f"{what} must be like {example}, not {quote(given)}.")
    found: dict[str, dict[str, Any]] = {name: {} for name in families}
    for key, value in (given or {}).items():
        part, _, name = str(key).strip().partition(".")
        if part not in found or not name:
            starts = listing(f"{part}." for part in found)
            raise ModelError(f"{what}: {quote(key)} must be one of {starts} followed by a parameter's name.")
        if families[part] in (AUTO, EMPIRICAL):
            raise ModelError(f"{what}: {key} needs a named family, but the {part} is {families[part]!r}.")
        found[part][name] = value
    return found


def part_of(name: str, label: str, fixed: Mapping[str, Any], freed: Iterable[str] = ()) -> Part:
    if label == EMPIRICAL:
        return Part(name)
    family: Any = (COPULAS if name == "copula" else MARGINS)[label]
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
    ends = {} if name == "copula" else _ends(family)
    return Part(name, family, form, held, tuple(free), ends, int(rotation))


def _unchecked(family: Any, parameters: Mapping[str, Any]) -> Any:
    """A search or a probe may pass through parameters that the family's constructor would refuse."""
    return object.__new__(family)._with(parameters)


def _ends(family: Any) -> dict[str, int]:
    """Each parameter gets a value that nothing else would have, to see which come back as an end."""
    marks = {name: np.float64(0.37 + at) for at, name in enumerate(family._forms[0])}
    ends = _unchecked(family, marks)._ends()
    return {name: side for name, mark in marks.items() for side in (0, 1) if ends[side] == mark}


def plan_of(parts: Mapping[str, Part], method: str) -> Plan:
    """An empirical margin has no likelihood to join with the others, so there "mle" takes two steps."""
    stepwise = method == "mle" and "copula" in parts and not all(part.family for part in parts.values())
    return Plan(dict(parts), "two_step" if stepwise else method)


def fewest(part: Part) -> int:
    """The fewest observations that a part is fitted to."""
    return max(3, len(part.free) + 1)


def check_together(data: Data, families: Mapping[str, str], method: str) -> None:
    """Refuse data that the copula or the method cannot take."""
    stress, strength = (data[side] for side in SIDES)
    if "copula" in families and stress.size != strength.size:
        raise ModelError(
            f"a copula needs pairs, but there are {stress.size} stresses and {strength.size} strengths. "
            "For independent samples, leave the copula out."
        )
    if stress.censored.any() or strength.censored.any():
        if method not in BY_LIKELIHOOD:
            raise ModelError(f"the method {method!r} cannot take censored values. Use 'mle' or 'two_step'.")
        if "copula" in families and any(families[s] == EMPIRICAL and data[s].censored.any() for s in SIDES):
            raise ModelError("censored values have no empirical ranks to fit a copula to. Name a family.")


def check_margin(part: Part, sample: Sample) -> None:
    """Refuse a user's sample that this margin cannot be fitted to."""
    values, censored = sample.values[0], sample.censored[0]
    seen, kind = values[~censored], "uncensored value" if censored.any() else "value"
    if len(seen) < fewest(part):
        raise ModelError(
            f"{part.name} has too few points: a fit needs at least {fewest(part)} {kind}s, not {len(seen)}."
        )
    if np.ptp(seen) <= 1e-13 * np.abs(seen).max():
        raise ModelError(f"{part.name} does not vary: every {kind} is {seen[0]:g}. A constant needs no fit.")
    if not part.family:
        if values[censored].max(initial=-np.inf) >= seen.max():
            raise ModelError(
                f"the largest {part.name}, {values.max():g}, is censored, so the empirical (Kaplan–Meier) "
                "distribution is not defined beyond it. Name a family."
            )
        return
    open_ends = {name: (-np.inf, np.inf)[side] for name, side in part.ends.items()}
    stated = dict.fromkeys(part.family._forms[0], 1.0) | open_ends | dict(part.fixed)
    probe = {name: np.float64(stated[name]) for name in part.family._forms[0]}
    low, high = map(float, _unchecked(part.family, probe)._ends())
    # On an end itself, the density is 0 or infinite in every family with a shape.
    closed = np.isfinite(_typical(part)._log_pdf(np.float64(0)))
    outside = (values < low) | (values > high) | ((values == low) & ~censored & (not closed))
    if outside.any():
        at = int(outside.argmax())
        rule = f"at most {high:g}" if values[at] > high else "positive" if low == 0 else f"above {low:g}"
        movable = [name for name, side in part.ends.items() if side == int(values[at] > high)]
        remedy = f", or free {part.name}.{movable[0]}" if movable else ""
        raise ModelError(
            f"{part.name} has the value {values[at]:g} (entry {at + 1}), but this {part.label} distribution "
            f"needs values that are {rule}. Choose another family{remedy}."
        )


def _typical(part: Part) -> Any:
    """A member whose support starts at 0, and whose other parameters are nothing special."""
    marks = {name: np.float64(0 if part.ends.get(name) == 0 else 1.37) for name in part.family._forms[0]}
    return _unchecked(part.family, marks)

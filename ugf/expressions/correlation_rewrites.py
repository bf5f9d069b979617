"""Exact rewrites that leave a model with as few correlated variables as possible."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ugf.dist.families.lognormal import Lognormal
from ugf.dist.families.normal import Normal
from ugf.expressions.ranges import name_of
from ugf.expressions.scores import Block, Quantile, correlated_in, quantile_nodes
from ugf.expressions.tree import Constant, Expression, Source, replaced, rewritten, walk
from ugf.numerics.correlation import ROUNDING, correlated_groups
from ugf.numerics.values import EPSILON, Array


def used_groups(*roots: Expression) -> list[tuple[list[Quantile], Array]]:
    """The independent groups among the correlated variables that are used, each with its matrix."""
    groups = []
    for block, used in correlated_in(*roots).items():
        rows = [node.index for node in used]
        matrix = block.matrix[np.ix_(rows, rows)]
        groups += [([used[at] for at in own], matrix[np.ix_(own, own)]) for own in correlated_groups(matrix)]
    return groups


def refactored(roots: Sequence[Expression]) -> list[Expression]:
    """The same trees on no more factors than they need. A variable that is left alone becomes its margin."""
    new: dict[Expression, Expression] = {}
    for used, matrix in used_groups(*roots):
        if len(used) < len(used[0].block.names):
            block = Block(tuple(node.name for node in used), matrix)
            new.update(zip(used, quantile_nodes([node.quantity for node in used], block), strict=True))
    return replaced(roots, new)


class _Linear(NamedTuple):
    """offset + weights · scores, or the exponential of that."""

    is_logarithm: bool
    offset: float
    weights: Array


def combined(roots: Sequence[Expression]) -> list[Expression] | None:
    """Flattened formulas, with each sum of normal or product of lognormal variables as one variable.

    None if there is no such sum or product.
    """
    groups = used_groups(*roots)
    used = [node for nodes, _ in groups for node in nodes]
    forms: dict[Expression, _Linear] = {}
    for variable, row in zip(used, np.eye(len(used)), strict=True):
        if type(variable.quantity) in (Normal, Lognormal) and not variable._shape:
            centre, spread = map(float, variable.quantity._parameters.values())
            forms[variable] = _Linear(type(variable.quantity) is Lognormal, centre, spread * row)

    def grouped(node: Expression) -> Expression:
        if form := _form_of(node, forms):
            forms[node] = form
        elif name_of(node) in ("add", "mul"):
            is_product = name_of(node) == "mul"
            alike = [x for x in node._arguments if x in forms and forms[x].is_logarithm == is_product]
            if len(alike) > 1 and (form := _form_of(part := node._rebuilt(alike), forms)):
                forms[part] = form
                return node._rebuilt([part, *(x for x in node._arguments if x not in set(alike))])
        return node

    roots = rewritten(roots, grouped)
    sums = {node for node, form in forms.items() if np.count_nonzero(form.weights) != 1}
    outermost = walk(roots, lambda node: node not in sums and not isinstance(node, Quantile))
    if sums.isdisjoint(outermost):
        return None
    from scipy.linalg import block_diag

    matrix = block_diag(*(own for _, own in groups))
    new: dict[Expression, Expression] = {}
    margins, rows = dict[Expression, Any](), []
    for node in outermost:
        if isinstance(node, Quantile):
            margins[node] = node.quantity
            rows.append(np.array([node is each for each in used], dtype=float))
        elif node in sums:
            is_logarithm, offset, weights = forms[node]
            unit = np.abs(weights).sum() or 1.0
            variance = weights / unit @ matrix @ (weights / unit)
            if variance <= 4 * EPSILON:  # the variables cancel
                new[node] = Constant(float(np.exp(offset)) if is_logarithm else offset)
                continue
            sd = unit * math.sqrt(variance)
            margins[node] = Lognormal(mu=offset, sigma=sd) if is_logarithm else Normal(mean=offset, sd=sd)
            rows.append(weights / sd)
    nodes, scores = list(margins), np.reshape(rows, (-1, len(used)))
    joint = scores @ matrix @ scores.T
    joint = np.where(np.abs(joint) > 1 - ROUNDING / 10, np.sign(joint), (joint + joint.T) / 2)
    np.fill_diagonal(joint, 1.0)
    for group in correlated_groups(joint):
        own = [nodes[at] for at in group]
        block = Block(tuple(map(str, own)), joint[np.ix_(group, group)])
        new.update(zip(own, quantile_nodes([margins[node] for node in own], block), strict=True))
    return replaced(roots, new)


def _form_of(node: Expression, forms: dict[Expression, _Linear]) -> _Linear | None:
    """The node as a linear form, if its operation keeps those of its arguments linear."""
    name, arguments = name_of(node), node._arguments
    own = [forms[each] for each in arguments if each in forms]
    numbers = [each.value for each in arguments if isinstance(each, Constant)]
    if not own or len(own) + len(numbers) < len(arguments) or len({form.is_logarithm for form in own}) > 1:
        return None
    is_logarithm, shift, factors = own[0].is_logarithm, 0.0, [1.0] * len(own)
    scales = arguments[0] in forms and len(numbers) == 1
    if name == ("log" if is_logarithm else "exp"):
        is_logarithm = not is_logarithm
    elif is_logarithm and name in ("mul", "div") and all(number > 0 for number in numbers):
        signs = [1.0] * len(arguments) if name == "mul" else [1.0, -1.0]
        pairs = list(zip(signs, arguments, strict=True))
        factors = [sign for sign, each in pairs if each in forms]
        shift = sum(sign * math.log(each.value) for sign, each in pairs if isinstance(each, Constant))
    elif is_logarithm and (name == "sqrt" or (name == "pow" and scales)):
        factors = numbers or [0.5]
    elif not is_logarithm and name == "add":
        shift = sum(numbers)
    elif not is_logarithm and name in ("mul", "neg") and len(own) == 1:
        factors = [math.prod(numbers) if name == "mul" else -1.0]
    elif not is_logarithm and name == "div" and scales and numbers[0]:
        factors = [1 / numbers[0]]
    else:
        return None
    with np.errstate(all="ignore"):
        offset = shift + float(np.dot(factors, [form.offset for form in own]))
        weights = np.dot(factors, [form.weights for form in own])
    return _Linear(is_logarithm, offset, weights) if np.isfinite([offset, *weights]).all() else None


def as_independent(roots: Sequence[Expression]) -> list[Expression]:
    """The formulas with each correlated variable replaced by its margin."""
    return replaced(
        roots, {node: Source(node.quantity) for nodes, _ in used_groups(*roots) for node in nodes}
    )

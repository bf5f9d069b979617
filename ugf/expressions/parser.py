"""Expressions written as text. They are parsed, never executed, and without recursion."""

import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from types import MappingProxyType
from typing import NamedTuple

from ugf.expressions import tree
from ugf.expressions.tree import Expression
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, place, quote, suggest

Names = Mapping[str, Expression | Sequence[Expression]]
"""What each name means. A sequence is the copies that the name stands for."""
Functions = Mapping[str, Callable[..., Expression]]

CONSTANTS = {"pi": math.pi, "inf": math.inf}
_GATES = "Write parallel(...) for what fails when all its parts fail, and series(...) when any part fails."
_ARITY = {"min": None, "max": None, "where": 3} | dict.fromkeys(
    ("abs", "sqrt", "exp", "log", "sin", "cos", "tan"), 1
)
BUILT_IN = (*CONSTANTS, *_ARITY)

_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 6)
_BRACKET = 0
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_PRECEDENCE = dict.fromkeys(_COMPARISONS, _COMPARISON) | {
    "+": _SUM,
    "-": _SUM,
    "*": _PRODUCT,
    "/": _PRODUCT,
    "**": _POWER,
}
_SPELLINGS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}

# A name is defined by what it cannot hold, since \w lacks the vowel signs of many scripts.
_NAME = r"(?![0-9])[^\s\x00-\x2f\x3a-\x40\x5b-\x5e\x60\x7b-\x7f−–×·÷≤≥≠]++"
_TOKEN = re.compile(
    rf"""(?:
        (?P<number>(?:[0-9]++(?:_[0-9]++)*+\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)
      | (?P<keyword>{_NAME})\s*+=(?!=)
      | (?P<call>{_NAME})\s*+\(
      | (?P<name>{_NAME}|'[^']*+'|"[^"]*+")(?:\s*+\[\s*+(?P<copy>[0-9]{{1,9}})\s*+\])?
      | (?P<symbol>\*\*|[<>=!]=|\S)
    )\s*+""",
    re.VERBOSE,
)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    copy: int | None = None


class _Copies(NamedTuple):
    name: str
    members: Sequence[Expression]


@dataclass
class _Pending:
    """An open bracket, or a run of operators of one precedence, whose operands begin at `first`."""

    precedence: int
    symbols: list[str]
    first: int
    keywords: dict[str, int] = field(default_factory=dict)
    """The named arguments of a call, each with the position of its operand."""
    flag: int | None = None
    """The position of the operand of the last named argument, if that takes true or false."""


def parse(text: str, names: Names, functions: Functions = MappingProxyType({})) -> Expression:
    """The tree of `text`, in which `names` and the extra `functions` may be used."""
    with place(f"in the expression {quote(text)}"):
        return _Parser(names, functions).run(text)


def names_in(text: str) -> list[str]:
    """The names that `text` mentions, once each and in order, but not those of functions."""
    return list(dict.fromkeys(token.text for token in _tokens(text) if token.kind == "name"))


def calls_in(text: str, function: str) -> list[slice]:
    """Where `text` calls this function, from its name to its closing bracket, in the order of closing."""
    found, opened = [], list[_Token]()
    for token in _tokens(text) if function in text.lower() else ():
        if token.kind == "call" or token[:2] == ("symbol", "("):
            opened.append(token)
        elif token[:2] == ("symbol", ")") and opened and (call := opened.pop()).text.lower() == function:
            found.append(slice(call.start, token.start + 1))
    return found + [slice(call.start, len(text)) for call in opened if call.text.lower() == function]


def needs_quotes(name: str) -> bool:
    """Whether this name would be read as something else, as `P-101` and `7` would."""
    return not re.fullmatch(_NAME, name)


def _tokens(text: str) -> Iterator[_Token]:
    for count, match in enumerate(_TOKEN.finditer(text), 1):
        limits.check(count, limits.EXPRESSION_ITEMS, "items in one expression")
        number, keyword, call, name, copy, symbol = match.groups()
        if keyword:
            yield _Token("keyword", keyword, match.end("keyword") + match[0][len(keyword) :].index("="))
        elif name:
            bare = name[1:-1] if name[0] in "'\"" else name
            yield _Token("name", bare, match.start(), int(copy) if copy else None)
        elif symbol:
            yield _Token("symbol", _SPELLINGS.get(symbol, symbol), match.start())
        else:
            yield _Token("call" if call else "number", call or number, match.start())


class _Parser:
    """Operator precedence on two explicit stacks, so that depth costs no Python frames."""

    def __init__(self, names: Names, functions: Functions) -> None:
        self.names, self.functions = names, functions
        self.operands: list[Expression | _Copies] = []
        self.pending: list[_Pending] = []
        self.depth = self.arguments = 0

    def run(self, text: str) -> Expression:
        wants_operand = True
        for token in _tokens(text):
            wants_operand = self._before_operand(token) if wants_operand else self._after_operand(token)
        if wants_operand:
            raise ModelError("it ends where a number or a name should follow.")
        self._reduce(above=_BRACKET)
        if self.pending:
            raise ModelError("a bracket is opened and never closed. Add a ')'.")
        return _single(self.operands[0])

    def _before_operand(self, token: _Token) -> bool:
        """Take a token where an operand is due, and say whether it still is."""
        is_flag = bool(self.pending) and self.pending[-1].flag == len(self.operands)
        if is_flag and token.kind == "name" and token.text.lower() in ("true", "false"):
            self.operands.append(tree.Constant(float(token.text.lower() == "true")))
            return False
        if token.kind in ("number", "name"):
            self.operands.append(_number(token.text) if token.kind == "number" else self._named(token))
            return False
        if token.kind == "keyword":
            self._keyword(token)
        elif token.kind == "call" or token.text == "(":
            self.depth += 1
            limits.check(self.depth, limits.NESTING, "nested brackets")
            function = [self._function(token.text)] if token.kind == "call" else []
            self.pending.append(_Pending(_BRACKET, function, len(self.operands)))
        elif token.text == "-":
            self.pending.append(_Pending(_SIGN, [], len(self.operands)))
        elif token.text != "+":
            raise _unexpected(token, "a number or a name")
        return True

    def _keyword(self, token: _Token) -> None:
        """Take the `name =` of an argument. Only an extra function has any: its keyword-only parameters."""
        call = self.pending[-1] if self.pending else None
        function = self.functions.get(call.symbols[0]) if call and call.symbols else None
        parameters = inspect.signature(function).parameters.values() if function else ()
        known = {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}
        if call is None or not known or len(self.operands) in call.keywords.values():
            raise _unexpected(_Token("symbol", "=", token.start), "an operator such as + or *")
        if token.text not in known:
            raise ModelError(
                f"{call.symbols[0]} has no argument {quote(token.text)}. {suggest(token.text, known)}"
            )
        if token.text in call.keywords:
            raise ModelError(f"{token.text} is given twice. Keep one.")
        call.keywords[token.text] = len(self.operands)
        call.flag = len(self.operands) if isinstance(known[token.text], bool) else None

    def _after_operand(self, token: _Token) -> bool:
        """Take a token that follows an operand, and say whether another is due."""
        symbol = token.text if token.kind == "symbol" else ""
        if symbol in _PRECEDENCE:
            precedence = _PRECEDENCE[symbol]
            self._reduce(above=precedence)
            if self.pending and self.pending[-1].precedence == precedence:
                self.pending[-1].symbols.append(symbol)
            else:
                self.pending.append(_Pending(precedence, [symbol], len(self.operands) - 1))
            return True
        if symbol not in (",", ")"):
            raise _unexpected(token, "an operator such as + or *")
        self._reduce(above=_BRACKET)
        if symbol == ",":
            if not self.pending or not self.pending[-1].symbols:
                raise ModelError(
                    f"the comma at character {token.start + 1} is outside any function. Write numbers "
                    "with a decimal point, and with no thousands separator."
                )
            return True
        if not self.pending:
            raise ModelError(f"the ')' at character {token.start + 1} closes no bracket.")
        bracket = self.pending.pop()
        self.depth -= 1
        if bracket.symbols:
            named = {key: _single(self.operands.pop(at)) for key, at in reversed(bracket.keywords.items())}
            operands = self.operands[bracket.first :]
            self.operands[bracket.first :] = [self._call(bracket.symbols[0], operands, named)]
        return False

    def _reduce(self, *, above: int) -> None:
        while self.pending and self.pending[-1].precedence > above:
            run = self.pending.pop()
            self.operands[run.first :] = [_joined(run, [_single(x) for x in self.operands[run.first :]])]

    def _named(self, token: _Token) -> Expression | _Copies:
        name = token.text
        if name in self.names:
            found = self.names[name]
        elif name.lower() in CONSTANTS:
            found = tree.as_expression(CONSTANTS[name.lower()], name)
        else:
            raise ModelError(f"{quote(name)} is not defined. {self._remedy(name)}")
        members = [found] if isinstance(found, Expression) else found
        if token.copy is None:
            return members[0] if len(members) == 1 else _Copies(name, members)
        if not 1 <= token.copy <= len(members):
            raise ModelError(f"there is no {name}[{token.copy}]: its copies count from 1 to {len(members)}.")
        return members[token.copy - 1]

    def _remedy(self, name: str) -> str:
        if name in _ARITY or name in self.functions:
            return f"As a function it needs brackets: {name}(...)."
        for known in self.names:
            if known.startswith(name) and needs_quotes(known):
                return f"A name with spaces or signs goes in quotes: {quote(known)}."
        return suggest(name, self.names)

    def _function(self, typed: str) -> str:
        name = typed.lower()
        if name not in _ARITY and name not in self.functions:
            is_gate = name in ("and", "or") and "series" in self.functions
            remedy = _GATES if is_gate else suggest(name, [*self.functions, *_ARITY])
            raise ModelError(f"{quote(typed)} is not a function. {remedy}")
        return name

    def _call(self, name: str, operands: list[Expression | _Copies], named: Names) -> Expression:
        groups = [x.members if isinstance(x, _Copies) else (x,) for x in operands]
        count = sum(map(len, groups))
        limits.check(count, limits.ARGUMENTS, f"arguments of {name}")
        self.arguments += count
        limits.check(self.arguments, limits.EXPRESSION_ITEMS, "arguments in one expression")
        arguments = chain.from_iterable(groups)
        if name in self.functions:
            return self.functions[name](*arguments, **named)
        if _ARITY[name] not in (None, count):
            raise ModelError(f"{name} takes {_ARITY[name]} argument{'s' * (name == 'where')}, not {count}.")
        return tree.apply(name, *arguments)


def _number(text: str) -> Expression:
    value = float(text)
    if math.isinf(value):
        raise ModelError(f"the number {quote(text)} is too large. For no limit, write inf.")
    return tree.as_expression(value, "a number")


def _single(operand: Expression | _Copies) -> Expression:
    if isinstance(operand, _Copies):
        name = operand.name
        raise ModelError(
            f"{quote(name)} stands for {len(operand.members):,} copies, so it can only be a whole argument, "
            f"as in parallel({name}). For one of them, write {name}[1]."
        )
    return operand


def _joined(run: _Pending, operands: list[Expression]) -> Expression:
    """The tree of a run of operators, flat where they allow it."""
    first, *rest = operands
    if run.precedence == _SIGN:
        return tree.apply("neg", first)
    if run.precedence == _COMPARISON:
        if len(rest) > 1:
            raise ModelError("comparisons cannot be chained. For a < b < c, write (a < b) * (b < c).")
        return tree.apply(_COMPARISONS[run.symbols[0]], *operands)
    if run.precedence == _POWER:
        power = operands.pop()
        for base in reversed(operands):
            power = tree.apply("pow", base, power)
        return power
    if run.symbols == ["-"]:
        return tree.apply("sub", *operands)
    steps = zip(run.symbols, rest, strict=True)
    if run.precedence == _SUM:
        return tree.apply("add", first, *(x if sign == "+" else tree.apply("neg", x) for sign, x in steps))
    # Dividing in its turn, not multiplying by a reciprocal, keeps 6 * x / 3 exact.
    factors = [first]
    for symbol, operand in steps:
        if symbol == "*":
            factors.append(operand)
        else:
            factors = [tree.apply("div", _product(factors), operand)]
    return _product(factors)


def _product(factors: list[Expression]) -> Expression:
    return tree.apply("mul", *factors) if len(factors) > 1 else factors[0]


def _unexpected(token: _Token, wanted: str) -> ModelError:
    token = token._replace(text="=") if token.kind == "keyword" else token
    remedy = " To compare, write ==." if token.text == "=" else ""
    return ModelError(f"expected {wanted} at character {token.start + 1}, not {quote(token.text)}.{remedy}")

"""Rewrites of a circuit that keep its function, and make its modules many and its diagrams small."""

from collections import Counter, defaultdict

from ugf.systems.diagrams.circuit import FALSE, TRUE, Circuit

_ROUNDS = 8


class GateGraph:
    """A circuit that can be changed. Every gate is an AND, unless it has a number of `votes`.

    An OR is a negated AND of negated inputs, so each rule is written once and serves both.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.events = circuit.events
        self.inputs: dict[int, list[int]] = {}
        self.votes: dict[int, int] = {}
        self._fresh = circuit.events + 1
        literals = list(range(0, 2 * self._fresh, 2))
        for least, inputs in circuit.gates:
            negated = int(least == 1)
            gate = self.gate([literals[each >> 1] ^ (each & 1) ^ negated for each in inputs])
            if least not in (1, len(inputs)):
                self.votes[gate >> 1] = least
            literals.append(gate ^ negated)
        self.top = literals[circuit.top >> 1] ^ (circuit.top & 1)

    def gate(self, inputs: list[int]) -> int:
        """The literal of a new AND."""
        self.inputs[self._fresh] = inputs
        self._fresh += 1
        return 2 * self._fresh - 2

    def ascending(self) -> list[int]:
        """The gates under the top, each after its inputs."""
        found, seen, stack = [], set(), [self.top >> 1]
        while stack:
            node = stack.pop()
            if node < 0:
                found.append(~node)
            elif node > self.events and node not in seen:
                seen.add(node)
                stack.append(~node)
                stack += [each >> 1 for each in reversed(self.inputs[node])]
        return found

    def simplify(self) -> None:
        self._tidy()
        for _ in range(_ROUNDS):
            before = sum(map(len, self.inputs.values()))
            for rule in (self._coalesce, self._absorb, self._merge_common, self._factor):
                if rule():
                    self._tidy()
            if sum(map(len, self.inputs.values())) >= before:
                break

    def _tidy(self) -> None:
        """Fold constants, make equal gates one, and leave in `inputs` only the gates in use, ascending."""
        replaced: dict[int, int] = {}
        known: dict[object, int] = {}
        for gate in self.ascending():
            inputs = [replaced.get(each, each) for each in self.inputs[gate]]
            if gate in self.votes:
                least = self.votes[gate] = self.votes[gate] - inputs.count(TRUE)
                inputs = [each for each in inputs if each > TRUE]
                same = known.setdefault((least, *sorted(inputs)), 2 * gate)
                same = TRUE if least <= 0 else FALSE if least > len(inputs) else same
            else:
                distinct = dict.fromkeys(inputs)
                distinct.pop(TRUE, None)
                inputs = list(distinct)
                if FALSE in distinct or len({each >> 1 for each in inputs}) < len(inputs):
                    same = FALSE
                elif len(inputs) < 2:
                    same = inputs[0] if inputs else TRUE
                else:
                    same = known.setdefault(frozenset(inputs), 2 * gate)
            self.inputs[gate] = inputs
            if same != 2 * gate:
                replaced[2 * gate], replaced[2 * gate + 1] = same, same ^ 1
        self.top = replaced.get(self.top, self.top)
        self.inputs = {gate: self.inputs[gate] for gate in self.ascending()}
        uses = Counter([each >> 1 for inputs in self.inputs.values() for each in inputs])
        self._private = {gate for gate in self.inputs if uses[gate] == 1 and gate not in self.votes}
        """The ANDs that have one parent."""

    def _coalesce(self) -> bool:
        """a (b c) = a b c"""
        taken = set()
        for gate in reversed(self.inputs):
            if gate not in taken and gate not in self.votes:
                flat, stack = [], self.inputs[gate][::-1]
                while stack:
                    literal = stack.pop()
                    if not literal & 1 and literal >> 1 in self._private:
                        taken.add(literal >> 1)
                        stack += reversed(self.inputs[literal >> 1])
                    else:
                        flat.append(literal)
                self.inputs[gate] = flat
        return bool(taken)

    def _absorb(self) -> bool:
        """a f(a) = a f(true), where nothing else uses f."""
        changed = False
        holds: set[int] = set()
        stack: list[int | list[int]] = [gate for gate in self.inputs if gate not in self._private]
        while stack:
            gate = stack.pop()
            if isinstance(gate, list):
                holds.difference_update(gate)
                continue
            inputs = self.inputs[gate]
            if holds and any(each in holds or each ^ 1 in holds for each in inputs):
                inputs = [TRUE if each in holds else FALSE if each ^ 1 in holds else each for each in inputs]
                self.inputs[gate], changed = inputs, True
            if below := [each >> 1 for each in inputs if each >> 1 in self._private]:
                if gate not in self.votes:
                    own = [each for each in inputs if each > TRUE]
                    holds.update(own)
                    stack.append(own)
                stack += below
        return changed

    def _merge_common(self) -> bool:
        """Inputs that always occur together become one gate."""
        parents = defaultdict(list)
        for gate, inputs in self.inputs.items():
            for literal in inputs:
                parents[literal].append(gate)
        groups = defaultdict(list)
        for literal, gates in parents.items():
            if len(gates) > 1 and literal ^ 1 not in parents and self.votes.keys().isdisjoint(gates):
                groups[tuple(gates)].append(literal)
        replaced: dict[int, int] = {}
        for group in groups.values():
            if len(group) > 1:
                replaced.update(dict.fromkeys(group, self.gate(group)))
        for gate in {gate for literal in replaced for gate in parents[literal]}:
            self.inputs[gate] = [replaced.get(each, each) for each in self.inputs[gate]]
        return bool(replaced)

    def _factor(self) -> bool:
        """a b + a c = a (b + c)"""
        changed = False
        for gate, inputs in list(self.inputs.items()):
            terms = [each >> 1 for each in inputs if each & 1 and each >> 1 in self._private]
            if len(terms) < 2 or gate in self.votes:
                continue
            holders = defaultdict(list)
            for term in terms:
                for literal in self.inputs[term]:
                    holders[literal].append(term)
            replaced: dict[int, int] = {}
            for own in sorted(holders.values(), key=len, reverse=True):
                free = [term for term in own if 2 * term + 1 not in replaced]
                if len(free) < 2:
                    continue
                common = set(self.inputs[free[0]]).intersection(*(self.inputs[term] for term in free))
                outside = [each for each in self.inputs[free[0]] if each in common]
                rests = [self.gate([x for x in self.inputs[term] if x not in common]) ^ 1 for term in free]
                product = self.gate([*outside, self.gate(rests) ^ 1])
                replaced.update({2 * term + 1: product ^ 1 for term in free})
            if replaced:
                self.inputs[gate], changed = [replaced.get(each, each) for each in inputs], True
        return changed

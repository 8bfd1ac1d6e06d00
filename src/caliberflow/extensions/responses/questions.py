"""Several statistics of one topology, which one factorization answers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from caliberflow.core.analysis import in_pieces
from caliberflow.core.models.duals import Dual
from caliberflow.core.network import Network, Observable, weights_of
from caliberflow.core.topology import Topology
from caliberflow.engine.classes import SeveralClassesError
from caliberflow.engine.solver import Part, alike, within
from caliberflow.extensions.responses.jets import components, from_components, mapped
from caliberflow.extensions.responses.numbers import Numbers
from caliberflow.extensions.responses.rates import BY_K
from caliberflow.extensions.responses.scope import Scope
from caliberflow.extensions.responses.sums import Asked


class Sum(NamedTuple):
    """A mean, or a sum of noise over some transitions, of the kinds that `sums.py` lists."""

    kind: int
    first: Observable
    second: Observable
    transitions: tuple[int, ...] | None = None  # or else all


class Questions:
    """Some sums, made ready for the kernel. It sees only the states that are ever returned to."""

    def __init__(self, topology: Topology, sums: Sequence[Sum]) -> None:
        self.topology = topology
        self.sums = list(dict.fromkeys(sums))
        everything = Network.on(topology, np.ones(len(topology)))
        solver = topology.solver
        self.part = Part(np.arange(topology.size), np.arange(len(topology)), solver)
        if not solver.irreducible:
            try:
                self.part = solver.part(everything.rate > 0)
            except SeveralClassesError as several:
                raise in_pieces(everything, several) from None
        kept = self.part.transitions
        observables = list(dict.fromkeys(x for each in self.sums for x in each[1:3]))
        self.weights = within(self.part, weights_of(observables))
        if (self.weights.reverse < 0).any():
            raise everything.no_reverse(int(kept[self.weights.reverse.argmin()]))
        self.rows = np.array(
            [
                (kind, observables.index(first), observables.index(second), n)
                for n, (kind, first, second, _) in enumerate(self.sums)
            ]
        )
        self.masks = np.array([np.isin(kept, each.transitions or kept) for each in self.sums])

    def answers(self, numbers: Numbers, table: Any, with_gradients: bool) -> dict[Sum, Dual]:
        """Return each sum, perhaps with its slope `BY_K`, for a table such as `Rates` has."""
        is_whole = self.part.solver is self.topology.solver
        given = table if is_whole else table[:, self.part.transitions]
        if len(self.weights.reverse):
            given = np.concatenate([given, self.entropy_weights(numbers, given)], axis=1)
        asked = Asked(self.weights, self.rows, self.masks, with_gradients)
        out = numbers.solve(self.part.solver.plan, asked, given)
        length = out.shape[1] // len(self.sums)
        found = {}
        for n, each in enumerate(self.sums):
            slopes = {}
            if with_gradients:
                gradient = from_components(out[:, n * length + 1 : (n + 1) * length])
                slopes[BY_K] = gradient if is_whole else mapped(self.spread_out, gradient)
            found[each] = Dual(from_components(out[:, n * length]), slopes)
        return found

    def entropy_weights(self, numbers: Numbers, table: Any) -> Any:
        """Return ln(k / k_reverse) as a table."""
        apply = numbers.arithmetic.apply
        rates = (table, table[:, self.weights.reverse])
        ratio = apply("/", [Dual(from_components(each), {}) for each in rates])
        depth = len(table).bit_length() - 1
        logs = np.array(components(apply("log", [ratio]).value, depth))
        return (logs - logs[:, self.weights.reverse]) / 2  # which makes them exact opposites

    def spread_out(self, values: Any) -> Any:
        """Add zeros for the transitions that never fire in the steady state."""
        whole = np.zeros((len(self.topology), *values.shape[1:]), values.dtype)
        whole[self.part.transitions] = values
        return whole

    def in_scope(self, scope: Scope, table: Any, is_absent: Any) -> dict[Sum, Dual]:
        """Return each sum for a scope's members, and NaN where absent rates leave it undefined."""
        if is_absent.any():
            table = table.copy()
            for members in alike(~is_absent.T):
                if cause := self.fault_with(~is_absent[:, members[0]]):
                    is_member = np.isin(np.arange(scope.size), members)
                    scope.undefined(None, is_member, lambda _, words=cause: words)  # type: ignore[misc]
                    scope.run.is_settled[scope.points[members]] = True
                    table[..., members] = scope.numbers.given(np.nan)
        found = self.answers(scope.numbers, table, scope.follows_slopes)
        for value, _ in found.values():
            scope.doubt_unless_explained(~np.isfinite(scope.spread(value)))
        return found

    def fault_with(self, is_present: Any) -> str:
        """Say what is undefined if only some transitions are present, or nothing."""
        try:
            firing = self.topology.solver.part(is_present).transitions
        except SeveralClassesError:
            return "it needs a point at which the network has no single steady state"
        if len(self.weights.reverse):
            one_way = firing[~is_present[self.topology.reverse[firing]]]
            if len(one_way):
                name = self.topology.name(int(one_way[0]))
                return f"it needs the entropy production at a point where {name} has no reverse"
        return ""

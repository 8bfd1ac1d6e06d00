"""The function root: where a formula is zero, if that is at one place in a range."""

from typing import Any

import numpy as np

from caliberflow.core.models.duals import Dual
from caliberflow.core.models.terms import Call
from caliberflow.errors import listing
from caliberflow.extensions.responses.scans import Probe, Samples, implicit_place
from caliberflow.extensions.responses.scope import Scope

VANISHED = 1e-6  # of a bracket's ends. More is left of a formula at a pole or a jump


def zeros_of_scan(scope: Scope, samples: Samples) -> Any:
    """Mark the points that are zero as far as can be told, and that no bracket will find."""
    size = abs(samples.value)
    padded = np.pad(size, ((0, 0), (1, 1)))
    neighbours = np.maximum(padded[:, :-2], padded[:, 2:])
    is_zero = size <= samples.error + scope.numbers.resolution * neighbours
    signs = np.where(is_zero, 0, np.sign(samples.value))
    is_zero[:, 1:-1] &= signs[:, :-2] * signs[:, 2:] >= 0
    return is_zero


def root(scope: Scope, call: Call) -> Dual:
    """Evaluate a call of `root`."""
    probe = Probe(scope, call)
    samples, is_valid = probe.scan()
    is_zero = zeros_of_scan(scope, samples) & is_valid[:, None]
    scope.doubt(is_zero.any(axis=1))
    is_positive = samples.value > 0
    crosses = (is_positive[:, :-1] != is_positive[:, 1:]) & ~is_zero[:, :-1] & ~is_zero[:, 1:]
    members, n = np.nonzero(crosses & is_valid[:, None])
    left, right = (samples.some((members, n + side)) for side in (0, 1))
    places, rest = probe.zeros("value", members, left.place, right.place)
    is_root = abs(rest) <= VANISHED * np.maximum(abs(left.value), abs(right.value))
    scope.doubt(members[~is_root])

    owners = np.r_[members[is_root], np.nonzero(is_zero)[0]]
    roots = np.r_[places[is_root], samples.place[is_zero]]
    counts = np.bincount(owners, minlength=scope.size)

    def none(member: int) -> str:
        words = f"its formula has no root {probe.span(member)}"
        if member in members:
            return f"{words}: it changes its sign only at a pole or a jump"
        return f"{words}, as it stays {'above' if is_positive[member, 0] else 'below'} zero"

    def several(member: int) -> str:
        found = listing((f"{x:.6g}" for x in np.sort(roots[owners == member])), 4)
        return f"its formula has several roots {probe.span(member)}, at {found}; narrow the range"

    scope.undefined(call, is_valid & (counts == 0), none)
    scope.undefined(call, counts > 1, several)
    only = np.full(scope.size, np.nan)
    only[owners] = np.where(counts[owners] == 1, roots, np.nan)
    place, is_unsettled = implicit_place(
        scope, call.parameters[0], only, lambda inner: inner.evaluate([call.body])[0]
    )
    scope.doubt(is_unsettled)
    return place

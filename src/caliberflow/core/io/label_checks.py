"""Warn of what a typing slip makes: look-alike labels, doubtful reverses, and dead ends."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np

from caliberflow.core.io.encoding import warn
from caliberflow.core.models.model import Model
from caliberflow.core.models.transitions import Columns
from caliberflow.core.reverses import contradiction
from caliberflow.errors import listing


def composed(labels: Iterable[str]) -> dict[str, str]:
    """Give each label the Unicode form that a keyboard types, unless that would join two."""
    forms = {label: unicodedata.normalize("NFC", label) for label in labels}
    shared = Counter(forms.values())
    return {label: form if shared[form] == 1 else label for label, form in forms.items()}


def look_alikes(labels: Iterable[str]) -> list[list[str]]:
    """Return the groups of labels that differ only in case, spacing or Unicode form."""
    given = list(labels)
    text = "\0".join(given)  # all at once, as there may be a million
    plain = re.sub(r"[\s\u200b-\u200d\xad]", "", unicodedata.normalize("NFKC", text)).casefold()
    if plain == text:
        return []
    keys = plain.split("\0")
    has_own_separator = len(keys) > len(given)
    if has_own_separator or len(set(keys)) == len(keys):
        return []
    groups: dict[str, list[str]] = {}
    for key, label in dict.fromkeys(zip(keys, given, strict=True)):
        groups.setdefault(key, []).append(label)
    return [group for group in groups.values() if len(group) > 1]


def check_labels(model: Model, started: Iterable[str] = ()) -> None:
    """Warn of look-alike labels, of doubtful reverses, and of states with no way in or out.

    `started` names the states from which an experiment starts.
    """
    topology = model.topology
    states = list(map(str, topology.states))
    for what, labels in (("states", states), ("groups", dict.fromkeys(model.given_groups))):
        for group in look_alikes(labels)[:5]:
            print_alike = len({unicodedata.normalize("NFC", label) for label in group}) == 1
            quoted = ascii if print_alike else repr  # only their code points tell such labels apart
            warn(
                f"{model.origin}: the {what} {' and '.join(map(quoted, group))} "
                "differ only in case, spacing or Unicode form, and were kept apart"
            )
    for name, observable in model.observables.items():
        doubt = contradiction(topology, observable.jumps)
        if doubt:
            warn(f"{model.origin}: in the observable {name}, {doubt}")
    if isinstance(model.transitions, Columns):
        present = model.transitions.rate != 0
    else:
        present = np.array([t.rate.leaf != 0 for t in model.transitions])
    # A start that the model names needs no way in, and an end no way out.
    own_starts = [*model.start, *({*started} & {*states})]
    starts = [*own_starts]
    stops: list[str] = []
    for request in model.dynamics.values():
        if request.from_a_start:
            start, goals = request.start_and_ends
            starts += [start] if isinstance(start, str) else set(start) & set(states)
            stops += goals
    checks = [("in", topology.target, starts)]
    if not own_starts:  # what runs from a start may well end in a trap
        checks.append(("out", topology.source, stops))
    for way, ends, meant in checks:
        lacking = np.flatnonzero(np.bincount(ends[present], minlength=topology.size) == 0)
        lacking = np.setdiff1d(lacking, np.array([topology.index(state) for state in meant], int))
        if len(lacking):
            names = listing(repr(states[i]) for i in lacking)
            hint = "" if own_starts else " If not, give the model a start"
            warn(f"{model.origin}: there is no way {way} for {names}; is a label mistyped?{hint}")

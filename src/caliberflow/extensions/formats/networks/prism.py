"""Read the transitions that PRISM exports for a continuous-time chain (.tra or .pexp)."""

import re
from collections import Counter
from pathlib import Path

from caliberflow.core.io.encoding import warn
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Transition, checked_topology
from caliberflow.errors import InputError
from caliberflow.extensions.formats.networks.arrays import require_states
from caliberflow.extensions.formats.networks.rate_matrices import described
from caliberflow.extensions.formats.tables.cells import Numbers

COUNTS = re.compile(r"\s*([0-9]{1,15}) +([0-9]{1,15})\s*")
LINE = re.compile(r"\s*([0-9]{1,15}) +([0-9]{1,15}) +(\S+)(?: +([^\W\d]\w*))?\s*")
REWARDS = re.compile(r"\s*# (Reward structure|(State|Transition) rewards)")
SECTION = re.compile(r"# (Transitions \(|(States|Labels|Observations)\s*$|Reward|\w+ rewards)")
PRINTED = 1e-6  # by which printed probabilities may miss a sum of one


def transition_lines(path: str, text: str) -> list[tuple[str, str]]:
    """Return the place and the text of each line of transitions, without a .pexp file's others."""
    lines = []
    is_wanted = True
    for n, line in enumerate(text.splitlines(), start=1):
        if SECTION.match(line):
            is_wanted = line.startswith("# Transitions")
        elif is_wanted and line.strip() and line[0] != "#":
            lines.append((f"{path}, line {n}", line.expandtabs(1)))
    if not lines:
        raise InputError(f"{path}: it has no transitions")
    return lines


def is_prism(path: str, text: str) -> bool:
    """Tell whether a text is PRISM's export, and not a matrix whose labels are numbers.

    An export starts with the numbers of states and of transitions, and then has a line for each.
    """
    lines = [line for line in text.splitlines() if line.strip() and line[0] != "#"]
    if re.search(r"(?m)^# Transitions \(", text):
        return True
    if REWARDS.match(text) or Path(path).suffix.lower() in (".trew", ".srew"):
        raise InputError(f"{path}: these are PRISM's rewards, not rates; export the transitions")
    if Path(path).suffix.lower() == ".tra":
        return len(lines) > 1 and not re.search("[,;]", lines[0])
    counts = COUNTS.fullmatch(lines[0]) if len(lines) >= 3 else None
    if not counts:
        return False
    rows = list(map(LINE.fullmatch, lines[1:]))
    return all(row and max(int(row[1]), int(row[2])) < int(counts[1]) for row in rows)


def read_prism(path: str, text: str) -> Model:
    """Read the transitions of a continuous-time chain. Loops are left out, with a warning."""
    lines = transition_lines(path, text)
    place, first = lines[0]
    declared = re.search(r"(?m)^# Transitions \((\w+)\)", text)
    counts = COUNTS.fullmatch(first)
    if not counts or (declared and declared[1] != "CTMC"):
        found = declared[1] if declared else repr(first[:40])
        raise InputError(
            f"{place}: only a CTMC has rates, and its .tra file starts with the numbers of states "
            f"and of transitions; this one has {found}"
        )
    size = int(counts[1])
    require_states(path, size, len(lines) - 1)
    if int(counts[2]) != len(lines) - 1:
        raise InputError(
            f"{place}: it declares {counts[2]} transitions, and {len(lines) - 1} follow"
        )
    numbers = Numbers((), " ", ".")
    transitions = []
    totals = Counter[int]()
    for place, line in lines[1:]:
        row = LINE.fullmatch(line)
        if not row or max(int(row[1]), int(row[2])) >= size or "," in line:
            raise InputError(f"{place}: {line[:60]!r} is not two states below {size} and a rate")
        a = int(row[1])
        b = int(row[2])
        rate = numbers.read(row[3], place, "the rate")
        totals[a] += rate  # type: ignore[assignment]
        if a != b:  # PRISM gives a state with no way out a loop, which changes nothing
            transitions.append(
                Transition(str(a), str(b), Formula.number(rate), "", row[4] or "", place)
            )
    loops = len(lines) - 1 - len(transitions)
    if not declared and all(abs(total - 1) < PRINTED for total in totals.values()):
        if loops:
            raise InputError(f"{path}: these are probabilities per step (a DTMC), not rates")
        warn(f"{path}: it was read as rates, though they sum to one as a DTMC's probabilities do")
    if loops:
        warn(f"{path}: {loops:,} transitions from a state to itself were left out")
    if not transitions:
        raise InputError(f"{path}: it has no transition between two states")
    topology = checked_topology(transitions, [str(n) for n in range(size)])
    reading = described("PRISM's transitions", [f"{loops:,} loops"] if loops else [])
    return Model(path, tuple(transitions), topology, reading=reading)

"""Run a rule's script without Snakemake, as in a debugger or a notebook."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from caliberflow.errors import InputError
from caliberflow.runs import outdated
from caliberflow.runs.freshness import Ledger
from caliberflow.runs.messages import say
from caliberflow.runs.overlays import split_flags
from caliberflow.runs.snakemake_internals import mock_snakemake


def snakemake_for(script: Path, arguments: Sequence[str]) -> Any:
    """Return a script's `snakemake` object, and make room for its outputs.

    The arguments are its wildcards as NAME=VALUE, and then any --configfile and --config. No record
    is written, so the next run takes an output that differs from the job's own for an edit.
    """
    flags = split_flags(arguments)
    wildcards = {}
    for word in flags.rest:
        name, is_assignment, value = word.partition("=")
        if not is_assignment:
            raise InputError(f"a script takes its wildcards as NAME=VALUE, not {word!r}")
        wildcards[name] = value
    files = list(chain(*flags.files))
    assignments = list(chain(*flags.assignments))
    snakemake = mock_snakemake(script, wildcards, files, assignments)
    for path in snakemake.input:
        if not Path(path).exists():
            raise InputError(f"{script.name} reads {path}; have Snakemake make that first")
    ledger = Ledger(snakemake.config, {})
    for path in filter(ledger.is_edited, snakemake.output):
        outdated.set_aside(path)
        say(f"{path} is not what a job made, and is kept as {outdated.aside(path)}")
    return snakemake

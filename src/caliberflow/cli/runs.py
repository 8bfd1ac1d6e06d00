"""The commands about whole runs: reproduce, verify and diff."""

import sys
from argparse import Namespace
from pathlib import Path

from caliberflow.errors import listing


def reproduce(arguments: Namespace) -> int:
    """Run the command `reproduce`, which starts Snakemake or writes out the defaults."""
    from caliberflow.runs import launch

    if arguments.init:
        print("\n".join(launch.write_defaults(Path())))
    else:
        launch.reproduce(arguments.rest, arguments.snakemake_output)
    return 0


def verify(arguments: Namespace) -> int:
    """Run the command `verify`. Return 1 if the archive is not intact, or is not reproduced."""
    from caliberflow.runs.verify import faults, opened, rerun, run_of, unrecorded_in

    path = arguments.archive
    with opened(path, arguments.max_gib) as archive:
        if found := faults(archive):
            print("\n".join(found))
            print(f"caliberflow: {path} is not intact", file=sys.stderr)
            return 1
        run = run_of(archive)
        print(f"{path}: the run {run!r} is intact, {len(archive.namelist())} files", flush=True)
        unrecorded = unrecorded_in(archive)
    if unrecorded:
        print(f"No record says how these were made: {listing(map(repr, unrecorded), 50)}")
    if not arguments.rerun:
        return 0
    print("Computing its tables again ...", flush=True)
    untimed = [table for table in rerun(path, arguments.max_gib).tables if not table.timed]
    # What a user's own rule made cannot be made again here.
    tables = [
        table
        for table in untimed
        if not table.is_new and not (table.is_gone and f"results/{run}/{table.table}" in unrecorded)
    ]
    for table in tables:
        verdict = "agrees" if table.agrees else "DIFFERS"
        print(f"{verdict:7} {table.table}: {table.words}")
    if new := [table.table for table in untimed if table.is_new]:
        print(f"Not in the archive, and so not compared: {', '.join(new)}")
    if not tables:
        print(f"caliberflow: {path} holds no table that could be compared", file=sys.stderr)
        return 1
    if differing := sum(not table.agrees for table in tables):
        print(
            f"caliberflow: {differing} of the tables of {path} were not reproduced", file=sys.stderr
        )
        return 1
    print(f"All {len(tables)} tables without timings were reproduced.")
    return 0


def diff(arguments: Namespace) -> int:
    """Run the command `diff`, which prints how the settings and the tables of two runs differ."""
    from caliberflow.runs.compare import compare
    from caliberflow.runs.verify import results_of

    first, second = (results_of(run, arguments.max_gib) for run in arguments.runs)
    with first as a, second as b:
        settings, tables = compare(a, b)
    print("Settings", *(settings or ["the same"]), sep="\n  ")
    for title, timed in (("Tables", False), ("Tables with timings", True)):
        if lines := [f"{table.table}: {table.words}" for table in tables if table.timed == timed]:
            print(title, *lines, sep="\n  ")
    return 0

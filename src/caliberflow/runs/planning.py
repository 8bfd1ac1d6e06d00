"""What the Snakefile needs: the checked config, the params of its rules, and a check of results.

A default run must be planned with nothing but Snakemake. So this module and all that it imports at
its top use only the packages that Snakemake brings.
"""

import os
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from caliberflow.core.io.output import atomic
from caliberflow.errors import InputError
from caliberflow.runs.config import Settings, check_parameter_names, layered
from caliberflow.runs.fingerprints import Code, Fingerprint, drop_stale_bytecode
from caliberflow.runs.freshness import FILES, Ledger, lookup
from caliberflow.runs.guard import Guard
from caliberflow.runs.links import link_special_paths
from caliberflow.runs.messages import plain_errors, say
from caliberflow.runs.overlays import read_overlays, refuse_repeats
from caliberflow.runs.project import LAUNCHER, LAUNCHER_PYTHON, foreign_source
from caliberflow.runs.provenance import file_paths, relocated, sha256
from caliberflow.runs.snakemake_internals import Invocation

# What the jobs of a default run import.
NEEDED = (
    *("numpy", "scipy", "pandas", "matplotlib", "seaborn"),
    *("numba", "gmpy2", "networkx", "threadpoolctl", "tqdm"),
)
INSTALLING = "use ./run, or install the packages with `pip install .`"


class RunPlan:
    """One run, as the Snakefile sees it.

    Args:
        workflow: Snakemake's object of that name.
        given: Snakemake's config before it read our defaults. It counts where there is no command
            line to read, as when another workflow uses this one.
    """

    def __init__(self, workflow: Any, given: Settings) -> None:
        self.invocation = Invocation(workflow)
        self.missing_packages = [name for name in NEEDED if not is_installed(name)]
        with plain_errors():
            self.check_software()
            self.config = self.read_config(given)
            link_special_paths(self.config)
            self.contents = {name: sha256(path) for name, path in file_paths(self.config).items()}
        self.recorded_config = relocated(self.config, "inputs")
        self.code = Code(self.invocation.project, self.invocation.uses_conda)

    def check_software(self) -> None:
        """Refuse a run whose jobs would lack their packages, or would load another caliberflow."""
        invocation = self.invocation
        if foreign_source(invocation.project):
            raise InputError(
                "another copy of caliberflow was imported before this checkout's; "
                "use ./run, or install the checkout with `pip install --editable .`"
            )
        if invocation.action != "run":
            return
        if invocation.uses_conda:
            if not (shutil.which("conda") or os.environ.get("CONDA_EXE")):
                raise InputError(
                    f"--sdm conda finds no conda; install that from conda-forge, or {INSTALLING}"
                )
        elif self.missing_packages:
            raise InputError(
                f"this Python lacks {', '.join(self.missing_packages)}; "
                f"add --sdm conda, or {INSTALLING}"
            )

    def read_config(self, given: Settings) -> Settings:
        """Layer the config as it was typed, and check it unless this process runs a single job."""
        invocation = self.invocation
        overlays = []
        if not invocation.is_module:
            if invocation.action != "library call":
                refuse_repeats(sys.argv[1:])
            overlays = read_overlays(invocation.config_files, invocation.config_assignments)
        config = layered(overlays or [given], invocation.project)
        if invocation.action != "one job":
            self.check_contents(config)
        return config

    def check_contents(self, config: Settings) -> None:
        """Try the config's models and data. Without the packages, the jobs find most faults."""
        if self.missing_packages:
            for section in ("networks", "fits"):
                if config[section]:
                    raise InputError(
                        f"planning your own {section} needs the packages beside Snakemake; "
                        f"{INSTALLING}"
                    )
            check_parameter_names(config["kinesin"])
            return
        from caliberflow.runs.checks import check_fits, check_models, motor_unit_faults

        check_models(config)
        check_fits(config)
        for fault in motor_unit_faults(config):
            say(f"warning: {fault}")

    def settings(self, *names: str) -> Callable[[Any], Settings]:
        """Return the param that gives a job some settings, so that it reruns when one changes.

        A name such as "ensemble.seed" may hold wildcards. The param also has the hash of each file
        that the settings name, as Snakemake would miss an edit that keeps the file's date.
        """

        def values(wildcards: Any) -> Settings:
            filled = [name.format(**wildcards) for name in names]
            found = {name: lookup(self.recorded_config, name) for name in filled}
            named = [text.removeprefix("inputs/") for text in texts_in(found)]
            hashes = {name: self.contents[name] for name in named if name in self.contents}
            return found | {FILES: hashes} if hashes else found

        return values

    def fingerprint(self, *sources: str) -> Fingerprint:
        """Return the param that reruns a job when its code or a package changes.

        The engine and the shared library always count. `sources` are the other modules and folders
        of src/caliberflow that the job's script imports.
        """
        return self.code.fingerprint(sources)

    def check_results(self) -> None:
        """Hold each result against its record. Call this once, after the rules."""
        action = self.invocation.action
        with plain_errors():
            if action in ("run", "one job"):
                introduce_launcher()
            if action == "one job":
                return
            sources = {Path(path).resolve() for path in file_paths(self.config).values()}
            guard = Guard(self.invocation, self.read_ledger, sources)
            if action == "run":
                drop_stale_bytecode()
                guard.start()
            elif action == "touch":
                guard.accept()
            else:
                guard.report()

    def read_ledger(self) -> Ledger:
        return Ledger(self.recorded_config, self.contents, self.code)


def is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:
        return False


def texts_in(value: Any) -> Iterator[str]:
    """Yield every string among nested settings."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from texts_in(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from texts_in(item)


def introduce_launcher() -> None:
    """Tell the jobs which process starts them, and let Snakemake start them from any folder."""
    os.environ[LAUNCHER] = str(os.getpid())
    os.environ[LAUNCHER_PYTHON] = sys.executable
    quoted = shlex.quote(sys.executable)
    if quoted != sys.executable:
        # Snakemake puts this path into each script's command without quotes, so a space in it
        # would fail every job. A relay with a plain name stands in.
        relay = Path(".snakemake", "caliberflow", "python")
        with atomic(relay) as draft:
            draft.write_text(f'#!/bin/sh\nexec {quoted} "$@"\n', encoding="utf-8")
            draft.chmod(0o755)
        sys.executable = str(relay)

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

from caliberflow.core.io.detect import format_of, is_model_file
from caliberflow.core.io.encoding import read_bytes
from caliberflow.core.io.output import atomic
from caliberflow.errors import InputError
from caliberflow.runs.archive import files_without_record
from caliberflow.runs.config import Settings, check_parameter_names, layered
from caliberflow.runs.fingerprints import Code, Fingerprint, drop_stale_bytecode
from caliberflow.runs.freshness import FILES, Ledger, lookup
from caliberflow.runs.guard import Guard
from caliberflow.runs.links import link_special_paths
from caliberflow.runs.messages import plain_errors, say
from caliberflow.runs.network_outputs import Outline
from caliberflow.runs.outdated import KINDS
from caliberflow.runs.overlays import read_overlays, refuse_repeats, with_lists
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
        overlays = [with_lists(given)]
        if invocation.config_from_python and not invocation.is_module:
            overlays = read_overlays(invocation.config_files, ())
            overlays.append(with_lists(invocation.config_from_python))
        elif not invocation.is_module:
            if invocation.action != "library call":
                refuse_repeats(sys.argv[1:])
            typed = read_overlays(invocation.config_files, invocation.config_assignments)
            overlays = typed or overlays
        config = layered(overlays, invocation.project, invocation.is_module)
        if invocation.action != "one job":
            self.check_contents(config)
        return config

    def check_contents(self, config: Settings) -> None:
        """Try the config's models and data. Without the packages, the jobs find most faults."""
        if self.missing_packages:
            if any(is_model_file(entry["path"]) for entry in config["networks"].values()):
                raise InputError(
                    "planning your own networks needs the packages beside Snakemake, if one is a "
                    f"model file; {INSTALLING}"
                )
            if config["fits"]:
                raise InputError(
                    f"planning your own fits needs the packages beside Snakemake; {INSTALLING}"
                )
            check_parameter_names(config["kinesin"])
            return
        from caliberflow.runs.checks import (
            check_example,
            check_fits,
            check_models,
            motor_unit_faults,
        )

        check_models(config)
        if self.can_read(config["example"]["model"]):
            check_example(config)
        check_fits(config)
        for fault in motor_unit_faults(config):
            say(f"warning: {fault}")

    def can_read(self, path: str) -> bool:
        """Tell whether this process can read a network, or must leave that to a job in conda."""
        if self.missing_packages:
            return False
        if self.invocation.uses_conda and not is_installed("libsbml"):
            return format_of(path, read_bytes(path)) != "SBML"
        return True

    def outline(self, entry: Settings) -> Outline:
        """Return what the rules must know of one of the user's networks."""
        if not self.can_read(entry["path"]):
            return Outline.unread(entry["path"])
        from caliberflow.extensions.formats.networks.read import read_network

        return Outline.of(read_network(**entry))

    def require_own_folders(self, *outputs: str) -> None:
        """Refuse to be a module whose outputs were moved, as the records would not follow them."""
        folders = tuple(f"{kind}/{self.config['run']}/" for kind in KINDS)
        with plain_errors():
            if not all(path.startswith(folders) for path in outputs):
                raise InputError(
                    "a prefix or pathvars cannot move our outputs; leave that out, and name their "
                    "folders with the setting `run`, or clone caliberflow and run it where you wish"
                )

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

    def outputs_of_own_rules(self, _wildcards: Any = None) -> list[str]:
        """Return the files in the run's folders that a rule of the user's makes."""
        unrecorded = files_without_record(self.read_ledger())
        return self.invocation.files_of_other_rules(unrecorded, "output")

    def unchecked_files(self, _wildcards: Any = None) -> dict[str, int]:
        """Return the files that neither a record nor Snakemake can show to be fresh, with dates."""
        unrecorded = files_without_record(self.read_ledger())
        checked = set(filter(self.invocation.remembers, self.outputs_of_own_rules()))
        checked.update(self.invocation.files_of_other_rules(unrecorded, "log"))
        return {path: Path(path).stat().st_mtime_ns for path in unrecorded if path not in checked}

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

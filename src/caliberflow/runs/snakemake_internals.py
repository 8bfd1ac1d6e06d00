"""All that we read of Snakemake beyond its manual. Nothing here assigns to any of it.

tests/test_internals.py names whichever of these a new version drops.
"""

import io
import sys
from argparse import Namespace
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any


class Invocation:
    """How Snakemake was called, as its `workflow` object knows it. Make one in the Snakefile."""

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        self.project = Path(str(workflow.current_basedir))
        self.is_module = self.project.resolve() != Path(workflow.basedir).resolve()

    @property
    def config_files(self) -> list[str]:
        return list(self.workflow.config_settings.configfiles)

    @property
    def config_assignments(self) -> list[str]:
        return list(self.workflow.config_settings.config_args or ())

    @property
    def plans(self) -> bool:
        """False where Snakemake starts itself again for one job, as it does on a cluster."""
        return bool(self.workflow.is_main_process)

    @property
    def is_local(self) -> bool:
        return bool(self.workflow.local_exec and not self.workflow.remote_exec)

    @property
    def cores(self) -> int | None:
        return self.workflow.resource_settings.cores

    @property
    def executes(self) -> bool:
        """False for --report, --lint and the like. A dry run counts as executing."""
        return self.workflow.execution_settings is not None

    @property
    def touches(self) -> bool:
        return bool(self.workflow.touch)

    @property
    def is_running_jobs(self) -> bool:
        """True once the plan is made, unless this is a dry run or --touch."""
        has_started = self.workflow.scheduler is not None
        return has_started and not self.workflow.dryrun and not self.touches

    @property
    def rerun_triggers(self) -> set[str]:
        return {trigger.name.lower() for trigger in self.workflow.rerun_triggers}

    def remembered_run(self, output: str) -> tuple[float, float] | None:
        """Return when the job that made a file started and ended, if .snakemake still says."""
        from snakemake.io import IOFile

        metadata = self.workflow.persistence.metadata(IOFile(output))
        if metadata is None or metadata.starttime is None or metadata.endtime is None:
            return None
        return metadata.starttime, metadata.endtime

    def targets_rule(self, name: str) -> bool:
        return any(job.rule.name == name for job in self.workflow.dag.jobs)


def parse_arguments(arguments: list[str]) -> Namespace:
    """Return Snakemake's options, with what the profiles add to them."""
    from snakemake.cli import parse_args

    said = io.StringIO()
    try:
        with redirect_stderr(said):  # it names the profiles, as it will again when it runs
            return parse_args(arguments)[1]
    except Exception:  # a bad profile, which the run itself explains
        return Namespace()
    except SystemExit:
        print(said.getvalue(), end="", file=sys.stderr)
        raise


def run_snakemake(arguments: list[str]) -> None:
    """Do what the command `snakemake` does, in this process, which it ends."""
    from snakemake.cli import main

    main(arguments)


def expand_template(path: str | Path) -> dict[str, Any]:
    from snakemake.common.configfile import load_configfile

    return dict(load_configfile(path))

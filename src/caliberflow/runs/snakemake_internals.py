"""All that we read of Snakemake beyond its manual. Nothing here assigns to any of it.

tests/test_internals.py names whichever of these a new version drops.
"""

import inspect
import io
import sys
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any, Literal

from caliberflow.errors import InputError

# "one job" is Snakemake starting itself again for a single job, as it does on a cluster.
Action = Literal["run", "touch", "one job", "look", "library call"]
# The options with which Snakemake runs no job. One that is missing here does no harm, since a run
# in which no job finishes leaves the results as they were.
NO_JOBS = (
    *("dryrun", "lint", "print_compilation", "containerize", "generate_unit_tests", "archive"),
    *("dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "unlock"),
    *("list_rules", "list_target_rules", "list_conda_envs", "list_untracked", "list_changes"),
    *("list_input_changes", "list_params_changes", "delete_all_output", "delete_temp_output"),
    *("cleanup_metadata", "cleanup_shadow", "conda_cleanup_envs", "container_cleanup_images"),
    "conda_create_envs_only",
)


def command_line_options() -> Namespace | None:
    """Return Snakemake's options with those of its profiles, or None if it is used as a library.

    While it reads a Snakefile, they are known only to the function that called it.
    """
    frame = inspect.currentframe()
    while frame is not None:
        is_command = frame.f_globals.get("__name__") == "snakemake.cli"
        if is_command and frame.f_code.co_name == "args_to_api":
            return frame.f_locals["args"]
        frame = frame.f_back
    return None


class Invocation:
    """How Snakemake was called, as its `workflow` object knows it. Make one in the Snakefile."""

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        self.project = Path(str(workflow.current_basedir))
        self.is_module = self.project.resolve() != Path(workflow.basedir).resolve()
        self.options = command_line_options()

    @property
    def config_files(self) -> list[str]:
        return list(self.workflow.config_settings.configfiles)

    @property
    def config_assignments(self) -> list[str]:
        return list(self.workflow.config_settings.config_args or ())

    @property
    def config_from_python(self) -> Mapping[str, Any]:
        """The config that a program gave Snakemake's API, with its values as they were."""
        return self.workflow.config_settings.config if self.options is None else {}

    @property
    def action(self) -> Action:
        """What Snakemake was asked to do, which decides whether any result may be moved."""
        options = self.options
        if not self.workflow.is_main_process:
            return "one job"
        if options is None:
            return "library call"
        only_reports = (options.report or options.reporter) and not options.report_after_run
        if only_reports or options.executor == "dryrun":
            return "look"
        if any(getattr(options, name) for name in NO_JOBS):
            return "look"
        return "touch" if options.touch or options.executor == "touch" else "run"

    @property
    def uses_conda(self) -> bool:
        methods = self.workflow.deployment_settings.deployment_method
        return any(method.name == "CONDA" for method in methods)

    @property
    def rerun_triggers(self) -> set[str]:
        if self.options is None:
            return {"params", "input", "code", "software_env"}
        return {trigger.name.lower() for trigger in self.options.rerun_triggers}

    @property
    def is_local(self) -> bool:
        return bool(self.workflow.local_exec and not self.workflow.remote_exec)

    @property
    def starts_jobs_here(self) -> bool:
        """False for a cluster, and for --report and the like. True for a dry run."""
        return self.is_local and self.workflow.execution_settings is not None

    @property
    def cores(self) -> int | None:
        return self.workflow.resource_settings.cores

    def outputs_of_recording_rules(self, paths: Iterable[str]) -> list[str]:
        """Return the paths that a rule would make whose jobs write a record, as ours do."""
        rules = filter(writes_a_record, self.workflow.rules)
        return matching(paths, [pattern for rule in rules for pattern in rule.output])

    def files_of_other_rules(self, paths: Iterable[str], kind: str) -> list[str]:
        """Return the paths that are an "output" or a "log" of a rule that writes no record."""
        rules = [rule for rule in self.workflow.rules if not writes_a_record(rule)]
        return matching(paths, [pattern for rule in rules for pattern in getattr(rule, kind)])

    def remembers(self, path: str) -> bool:
        """Tell whether Snakemake knows how a file was made, and so would notice a change."""
        from snakemake.io import IOFile

        persistence = self.workflow.persistence
        return bool(persistence and persistence.metadata(IOFile(path)))

    def targets_rule(self, name: str) -> bool:
        return any(job.rule.name == name for job in self.workflow.dag.jobs)


def writes_a_record(rule: Any) -> bool:
    return {"settings", "code"} <= set(rule.params.keys())


def matching(paths: Iterable[str], patterns: Sequence[Any]) -> list[str]:
    return [path for path in paths if any(pattern.match(path) for pattern in patterns)]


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
    """Read a config file that is a YTE template, as Snakemake does."""
    from snakemake.common.configfile import load_configfile

    return dict(load_configfile(path))


def executed_text(namespace: Mapping[str, Any]) -> str | None:
    """Return the text that Snakemake made of a script, or None if the script was run by hand."""
    path = namespace.get("__real_file__")
    return Path(path).read_text(encoding="utf-8") if path else None


def mock_snakemake(
    script: Path, wildcards: Mapping[str, str], files: Sequence[str], assignments: Sequence[str]
) -> Any:
    """Return the `snakemake` object that the rule of a script would give it.

    Args:
        files, assignments: The values of --configfile and of --config.
    """
    from snakemake.api import SnakemakeApi
    from snakemake.iocontainers import Snakemake, Wildcards
    from snakemake.settings.types import ConfigSettings, ResourceSettings

    settings = ConfigSettings(configfiles=list(map(Path, files)), config_args=list(assignments))
    with SnakemakeApi() as api:
        snakefile = script.parents[1] / "Snakefile"
        workflow = api.workflow(ResourceSettings(cores=1), settings, snakefile=snakefile)._workflow
        rules = [rule for rule in workflow.rules if Path(rule.script or "").name == script.name]
        if not rules:
            raise InputError(f"with this config, no rule runs {script.name}")
        rule = rules[0]
        if set(wildcards) != set(rule.wildcard_names):
            wanted = " ".join(f"{name}=…" for name in sorted(rule.wildcard_names)) or "no wildcard"
            raise InputError(f"the rule {rule.name} makes {rule.output[0]}, so give {wanted}")
        values = Wildcards(fromdict=dict(wildcards))
        inputs = rule.expand_input(values)[0]
        outputs = rule.expand_output(values)[0]
        return Snakemake(
            input_=inputs,
            output=outputs,
            params=rule.expand_params(values, inputs, outputs, job=None)[0],
            wildcards=values,
            threads=1,
            resources={},
            log=rule.expand_log(values),
            config=workflow.config,
            rulename=rule.name,
            bench_iteration=None,
            scriptdir=str(script.parent),
        )

"""Tell from the jobs' own records which results no longer match their settings, files and code.

Records lie with the results and hold contents, not dates, so they outlive `.snakemake`. A record
may have a section `accepted`, with the contents that `--touch` declared to be as good as its own.
"""

import json
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from caliberflow.core.io.output import write_text
from caliberflow.runs.fingerprints import Code
from caliberflow.runs.provenance import Record, read_records, sha256

FILES = "files"  # among the settings of a job: the hash of each file that they name


class Change(NamedTuple):
    """A reason why a result is outdated."""

    trigger: str  # as --rerun-triggers names it: params, code, software_env or input
    words: str


CODE_CHANGES = {
    "library": Change("code", "the code has changed"),
    "script": Change("code", "the code has changed"),
    "packages": Change("software_env", "the version of a package has changed"),
}


def lookup(config: Mapping[str, Any], name: str) -> Any:
    """Return a setting such as "run", "ensemble" or "ensemble.seed", or None if it is gone."""
    section, _, key = name.partition(".")
    return config.get(section, {}).get(key) if key else config.get(section)


def record_path(run: str, job: str) -> Path:
    return Path("results", run, "provenance", f"{job}.json")


def job_name(log: str | Path) -> str:
    """Return a job's name from the path of its log, results/<run>/logs/<name>.log."""
    return "/".join(Path(log).parts[3:]).removesuffix(".log")


def versions(record: Record, section: str, name: str) -> set[str]:
    """Return the hash of a file as a job read it, and any that was accepted in its place."""
    accepted = record.get("accepted", {}).get(section, {})
    return {record[section][name], accepted.get(name, record[section][name])}


class Ledger:
    """The records of one run, held against a config.

    `config` names its files as inputs/<name>, and `files` has the hash of each <name>. Without
    `code`, the code that made a result is not judged.
    """

    def __init__(
        self, config: Mapping[str, Any], files: Mapping[str, str], code: Code | None = None
    ) -> None:
        self.config = config
        self.files = files
        self.code = code
        self.run = config["run"]
        self.digest = cache(lambda path: sha256(path) if Path(path).is_file() else None)
        # A folder that was copied from another run holds records of that run's files.
        self.records = {
            path: record
            for path, record in read_records(Path("results", self.run, "provenance")).items()
            if all(map(self.owns, [record["log"], *record["outputs"]]))
        }
        self.makers = {out: job for job in self.records.values() for out in job["outputs"]}
        self.known_changes: dict[str, list[Change]] = {}

    def owns(self, path: str) -> bool:
        """Tell whether a path lies within this run's folders."""
        folders = (f"results/{self.run}/", f"figures/{self.run}/")
        return path.startswith(folders) and ".." not in Path(path).parts

    def changes(self, record: Record) -> list[Change]:
        """List what has changed since a job ran, or since one that fed it did."""
        if "settings" not in record:
            return [Change("input", "its settings were not recorded")]
        if record["log"] not in self.known_changes:
            found = [
                *self.setting_changes(record),
                *self.file_changes(record),
                *self.code_changes(record),
                *self.input_changes(record),
            ]
            self.known_changes[record["log"]] = list(dict.fromkeys(found))
        return self.known_changes[record["log"]]

    def setting_changes(self, record: Record) -> list[Change]:
        return [
            Change("params", f"the setting {name} has changed")
            for name, value in record["settings"].items()
            if value != lookup(self.config, name)
        ]

    def file_changes(self, record: Record) -> list[Change]:
        return [
            Change("input", f"the file for inputs/{name} has changed")
            for name in record["files"]
            if not versions(record, "files", name) & self.file_versions(name)
        ]

    def file_versions(self, name: str) -> set[str]:
        """Return the hash of a file that the config names, and any accepted in its place."""
        if name not in self.files:
            return set()
        found = {self.files[name]}
        # An archive has the copy that the job `settings` made, which --touch does not renew.
        copier = self.records.get(record_path(self.run, "settings"), {})
        if copier.get("files", {}).get(name) in found:
            found |= versions(copier, "files", name)
        return found

    def code_now(self, record: Record) -> dict[str, str | None]:
        """Return the hashes that a job would record of its code if it ran now."""
        assert self.code is not None
        fingerprint = self.code.fingerprint(record["sources"])
        return {
            "library": fingerprint["code"],
            "script": self.code.script(record["script"]),
            "packages": fingerprint["packages"],
        }

    def code_changes(self, record: Record) -> list[Change]:
        """List which of the library, the script and the packages differ from a record's."""
        if self.code is None:
            return []
        if "sources" not in record:
            return [Change("code", "an earlier release made it")]
        return [
            CODE_CHANGES[part]
            for part, digest in self.code_now(record).items()
            if digest not in versions(record, "code", part)
        ]

    def input_changes(self, record: Record) -> list[Change]:
        """List how the tables that a job read have changed, and why their own jobs are outdated."""
        found = []
        for path in filter(self.owns, record["inputs"]):
            if path not in self.makers:
                found.append(Change("input", f"no job has recorded {path}"))
                continue
            maker = self.makers[path]
            # A table that was deleted comes back as its job made it, without any edit.
            digest = self.digest(path) or maker["outputs"][path]
            if digest not in versions(record, "inputs", path):
                found.append(Change("input", f"{path} has changed"))
            found += self.changes(maker)
        return found

    def outputs(self, record: Record) -> list[str]:
        """Return a job's outputs, but for those that a later job has made again."""
        return [path for path in record["outputs"] if self.makers[path] is record]

    def is_edited(self, path: str) -> bool:
        """Tell whether a result is there, and is not what a recorded job made."""
        made = self.makers[path]["outputs"][path] if path in self.makers else None
        return self.digest(path) not in (None, made)

    def lacks_a_file(self, record: Record) -> bool:
        """Tell whether an output of a job is gone, or one of a job that fed it."""
        if not all(map(self.digest, record["outputs"])):
            return True
        feeders = [self.makers[path] for path in record["inputs"] if path in self.makers]
        return any(self.lacks_a_file(feeder) for feeder in feeders if feeder is not record)

    def accept(self, place: Path, record: Record) -> None:
        """Note in a record that today's code and files are as good as its own.

        A setting cannot be accepted, since config.yaml would then state what no table used.
        """
        inputs = [path for path in record["inputs"] if self.owns(path) and self.digest(path)]
        accepted = {
            "code": self.code_now(record),
            "files": {name: self.files[name] for name in record["files"] if name in self.files},
            "inputs": {path: self.digest(path) for path in inputs},
        }
        before = place.stat()
        write_text(json.dumps(record | {"accepted": accepted}), place)
        # The date of a record tells an edited table from an older one, so it stays.
        os.utime(place, ns=(before.st_atime_ns, before.st_mtime_ns))

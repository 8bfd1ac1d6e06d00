"""Tell from the jobs' own records which results no longer match their settings and files.

Records lie with the results and hold contents, not dates, so they outlive `.snakemake`. A record
may have a section `accepted`, with the contents that `--touch` declared to be as good as its own.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from caliberflow.runs.provenance import Record, read_records, sha256


class Change(NamedTuple):
    trigger: str  # as --rerun-triggers names it: params, code or input
    words: str


def lookup(config: Mapping[str, Any], name: str) -> Any:
    """Return a setting such as "run", "ensemble" or "ensemble.seed", or None if it is gone."""
    section, _, key = name.partition(".")
    return config.get(section, {}).get(key) if key else config.get(section)


def record_path(run: str, job: str) -> Path:
    return Path("results", run, "provenance", f"{job}.json")


def versions(record: Record, section: str, name: str) -> set[str]:
    """Return the hash of a file as a job read it, and any that was accepted in its place."""
    accepted = record.get("accepted", {}).get(section, {})
    return {record[section][name], accepted.get(name, record[section][name])}


class Ledger:
    """The records of one run, held against a config.

    `config` names its files as inputs/<name>, and `files` says where each <name> really is.
    """

    def __init__(self, config: Mapping[str, Any], files: Mapping[str, str]) -> None:
        self.config = config
        self.files = files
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
        folders = (f"results/{self.run}/", f"figures/{self.run}/")
        return path.startswith(folders) and ".." not in Path(path).parts

    def changes(self, record: Record) -> list[Change]:
        """List the settings and files that changed since a job ran, or one that fed it did."""
        if "settings" not in record:
            return [Change("input", "its settings were not recorded")]
        if record["log"] not in self.known_changes:
            found = [
                *self.setting_changes(record),
                *self.file_changes(record),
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
        found = {self.digest(self.files[name]) or ""}
        # An archive has the copy that the job `settings` made, which --touch does not renew.
        copier = self.records.get(record_path(self.run, "settings"), {})
        if copier.get("files", {}).get(name) in found:
            found |= versions(copier, "files", name)
        return found

    def input_changes(self, record: Record) -> list[Change]:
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

    def altered(self, record: Record) -> list[str]:
        """Return the outputs that are there, but are not what the job made."""
        made = record["outputs"]
        return [path for path in made if self.digest(path) not in (None, made[path])]

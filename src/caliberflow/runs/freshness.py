"""Tell from the jobs' own records which results no longer match their settings and files.

Records lie with the results and hold contents, not dates, so they outlive `.snakemake`.
"""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from caliberflow.runs.project import code_of
from caliberflow.runs.provenance import Record, read_records, sha256


def lookup(config: Mapping[str, Any], name: str) -> Any:
    """Return a setting such as "run", "ensemble" or "ensemble.seed", or None if it is gone."""
    section, _, key = name.partition(".")
    return config.get(section, {}).get(key) if key else config.get(section)


@cache
def code_digest(script: Path) -> str:
    """Return one hash of a script and of all the library that it imports."""
    return hashlib.sha256("".join(sorted(map(sha256, code_of(script)))).encode()).hexdigest()


class Ledger:
    """The records of one run, held against a config.

    `config` names its files as inputs/<name>, and `files` says where each <name> really is.
    """

    def __init__(self, config: Mapping[str, Any], files: Mapping[str, str]) -> None:
        self.config, self.files, self.run = config, files, config["run"]
        self.digest = cache(lambda path: sha256(path) if Path(path).is_file() else None)
        # A folder that was copied from another run holds records of that run's files.
        self.records = {
            path.as_posix(): record
            for path, record in read_records(Path("results", self.run, "provenance")).items()
            if all(map(self.owns, [record["log"], *record["outputs"]]))
        }
        self.makers = {out: job for job in self.records.values() for out in job["outputs"]}

    def owns(self, path: str) -> bool:
        folders = (f"results/{self.run}/", f"figures/{self.run}/")
        return path.startswith(folders) and ".." not in Path(path).parts

    def change(self, record: Record) -> str:
        """Say what has changed since a job ran, or since one that fed it did, or return ""."""
        if "settings" not in record:
            return "its settings were not recorded"
        for name, value in record["settings"].items():
            if value != lookup(self.config, name):
                return f"the setting {name} has changed"
        for name, digest in record["files"].items():
            if name not in self.files or self.digest(self.files[name]) != digest:
                return f"the file for inputs/{name} has changed"
        for path in filter(self.owns, record["inputs"]):
            if self.digest(path) not in (None, record["inputs"][path]):
                return f"{path} has changed"
            if path in self.makers and (reason := self.change(self.makers[path])):
                return reason
        return ""

    def altered(self, record: Record) -> list[str]:
        """Return the outputs that are there, but are not what the job made."""
        made = record["outputs"]
        return [path for path in made if self.digest(path) not in (None, made[path])]

    def is_current(self, place: str, script: Path, inputs: Iterable[str]) -> bool:
        """Tell whether the job whose record lies at `place` would do what it did before.

        An output that was edited since is the user's to keep, but not an older one put there.
        """
        record = self.records.get(place)
        if record is None or self.change(record) or record["code"] != code_digest(script):
            return False
        if set(filter(self.owns, inputs)) != set(filter(self.owns, record["inputs"])):
            return False
        recorded = Path(place).stat().st_mtime
        return all(Path(path).stat().st_mtime > recorded for path in self.altered(record))

    def clear_outdated(self, remade: set[str]) -> list[str]:
        """Take every outdated result out of the run's folders, and return those that are kept.

        What is about to be `remade` is deleted. The rest moves to the folder <run>@outdated.
        """
        outdated = {place: job for place, job in self.records.items() if self.change(job)}
        kept = []
        for place, record in outdated.items():
            for path in (Path(name) for name in record["outputs"] if Path(name).exists()):
                if path.as_posix() in remade and path.as_posix() not in self.altered(record):
                    path.unlink()
                    continue
                aside = Path(path.parts[0], f"{self.run}@outdated", *path.parts[2:])
                aside.parent.mkdir(parents=True, exist_ok=True)
                kept.append(path.replace(aside).as_posix())
            Path(place).unlink()
        return kept

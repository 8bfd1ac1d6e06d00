"""What a job ran on and what it made, with no user name, host name or absolute path."""

import copy
import hashlib
import json
import platform
import re
import subprocess
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from caliberflow import __version__

FORMAT = 1
INTEGER = r"[-+]?[0-9]+"
DECIMAL = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
Record = dict[str, Any]  # of one job
# Up to the last separator. A folder's name may hold single spaces, as in "My Documents".
FOLDERS = re.compile(
    r"""(?<![\w./)\]])(?:~|\.\.|[A-Za-z]:)?"""
    r"""(?:[/\\][^\s/\\'",:]+(?: [^\s/\\'",:]+)*?)*[/\\](?=[\w.])"""
)


def sha256(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def scrubbed(text: str, paths: Iterable[str] = ()) -> str:
    """Cut the given paths, and any that looks absolute, down to the file's name."""
    for path in sorted(paths, key=len, reverse=True):
        text = text.replace(path, Path(path).name)
    return FOLDERS.sub("", text)


def source_state(project: Path) -> dict[str, Any]:
    """Return the commit and whether the tree differs from it, as far as either is known."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(project), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    if (project / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            return {
                "commit": git("rev-parse", "HEAD"),
                "changed": bool(git("status", "--porcelain")),
            }
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = json.loads(
            metadata.distribution("caliberflow").read_text("direct_url.json") or "{}"
        )
        return {"commit": origin["vcs_info"]["commit_id"], "changed": False}
    return {"commit": None, "changed": None}


def processor() -> str:
    """Return the name of the processor's model."""
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def environment(project: Path) -> dict[str, Any]:
    """Describe this process: call it from within the job."""
    from threadpoolctl import threadpool_info

    keys = ("internal_api", "version", "architecture", "num_threads")
    pools = [{key: pool.get(key) for key in keys} for pool in threadpool_info()]
    return {
        "caliberflow": __version__,
        "git": source_state(project),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "processor": processor(),
        "blas": sorted(pools, key=str),
        "packages": package_versions(),
    }


def package_versions() -> dict[str, str]:
    """Return the version of each package that this process would import.

    Snakemake adds its own environment to the end of a job's path, so the first of a name counts.
    """
    versions: dict[str, str] = {}
    for package in metadata.distributions():
        header = (package.read_text("METADATA") or package.read_text("PKG-INFO") or "")[:1000]
        found = re.findall(r"(?m)^(?:Name|Version): (\S+)", header)
        if len(found) > 1:
            versions.setdefault(found[0].lower(), found[1])
    return dict(sorted(versions.items()))


def file_settings(config: dict[str, Any]) -> dict[str, tuple[Any, Any]]:
    """Return where the config names a file: by the name of its copy, the section and the key."""
    places: dict[str, tuple[Any, Any]] = {
        "kinesin": (config["kinesin"], "model"),
        "example": (config["example"], "model"),
        "style": (config["figures"], "style"),
    }
    if config["kinesin"]["measurements"]:
        places["measurements"] = (config["kinesin"]["measurements"], "path")
    for n in range(len(config["kinesin"].get("files") or ())):
        places[f"measurements/experiment{n + 1}"] = (config["kinesin"]["files"], n)
    for name, entry in config["networks"].items():
        places[f"networks/{name}"] = (entry, "path")
    for name, fit in config.get("fits", {}).items():
        places |= {f"fits/{name}/model": (fit, "model"), f"fits/{name}/data": (fit["data"], "path")}
        for n in range(len(fit.get("files") or ())):
            places[f"fits/{name}/experiment{n + 1}"] = (fit["files"], n)
    return {
        name + Path(section[key]).suffix.lower(): (section, key)
        for name, (section, key) in places.items()
    }


def file_paths(config: dict[str, Any]) -> dict[str, str]:
    """Return each file that the config names, by the name of its copy."""
    return {name: section[key] for name, (section, key) in file_settings(config).items()}


def copies_of(config: dict[str, Any]) -> list[str]:
    """Return where the run keeps its copy of each file that the config names."""
    return [f"results/{config['run']}/inputs/{name}" for name in file_settings(config)]


def relocated(config: dict[str, Any], folder: str) -> dict[str, Any]:
    """Return the config as it reads once its files are copied into a folder."""
    config = copy.deepcopy(config)
    for name, (section, key) in file_settings(config).items():
        section[key] = f"{folder}/{name}"
    return config


def as_yaml(config: Mapping[str, Any]) -> str:
    """Write a config so that it reads back as the same values."""
    import yaml

    class Dumper(yaml.SafeDumper):
        """Quotes text such as 1e3, which PyYAML takes for no number and we take for one."""

    Dumper.add_implicit_resolver(
        "tag:yaml.org,2002:float", re.compile(f"(?!{INTEGER}$)({DECIMAL})$"), list("-+.0123456789")
    )
    Dumper.add_implicit_resolver(
        "tag:yaml.org,2002:int", re.compile(f"{INTEGER}$"), list("-+0123456789")
    )
    options: dict[str, Any] = {"sort_keys": False, "default_flow_style": None}
    return yaml.dump(dict(config), Dumper=Dumper, allow_unicode=True, **options)


def seeds(settings: Any, place: str = "") -> dict[str, Any]:
    """Find the seeds among nested settings."""
    if not isinstance(settings, Mapping):
        return {}
    found: dict[str, Any] = {}
    for key, value in settings.items():
        if key.rpartition(".")[2] == "seed":
            found[place + key] = value
        else:
            found |= seeds(value, f"{place}{key}.")
    return found


def read_records(folder: Path) -> dict[Path, Record]:
    """Return the records in a folder, oldest first, without any that a kill cut short."""
    records = {}
    for path in sorted(folder.rglob("*.json")):
        with suppress(ValueError):
            records[path] = json.loads(path.read_bytes())
    return dict(sorted(records.items(), key=lambda item: item[1]["finished"]))


def collect(folder: Path, wanted: Iterable[str]) -> list[dict[str, Any]]:
    """Return the records of the jobs that made the wanted files, and of those that fed them."""
    maker = {output: job for job in read_records(folder).values() for output in job["outputs"]}
    found: dict[str, dict[str, Any]] = {}
    waiting = list(wanted)
    while waiting:
        if (record := maker.get(waiting.pop())) and record["log"] not in found:
            found[record["log"]] = record
            waiting += record["inputs"]
    return [found[log] for log in sorted(found)]


def combine(run: str, records: list[dict[str, Any]]) -> dict[str, Any]:
    """Build the run's record. Jobs refer to their environment by its place in the list."""
    environments: list[Any] = []
    jobs = []
    for record in records:
        if record["environment"] not in environments:
            environments.append(record["environment"])
        jobs.append(record | {"environment": environments.index(record["environment"])})
    return {"format": FORMAT, "run": run, "environments": environments, "jobs": jobs}

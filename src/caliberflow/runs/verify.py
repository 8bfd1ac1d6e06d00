"""Check an archive, which may come from anyone. Nothing in it is ever run."""

import hashlib
import json
import os
import re
import shutil
import stat
import subprocess
import sys
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from caliberflow.errors import InputError
from caliberflow.runs.archive import RECORD, SUMS, UNRECORDED
from caliberflow.runs.compare import Comparison, compare
from caliberflow.runs.config import read_settings, validated
from caliberflow.runs.provenance import FORMAT, file_settings, relocated
from caliberflow.runs.schema import folder_name

# A small zip file can unpack to a huge one. These limits lie far beyond what a usual run makes.
LARGEST_GIB = 4.0
MOST_ENTRIES = 100_000
LARGEST_RECORD = 2**28  # bytes
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)


@contextmanager
def opened(path: str | Path, largest_gib: float = LARGEST_GIB) -> Iterator[zipfile.ZipFile]:
    """Open an archive whose entries all stay within their folder and within the size limit."""
    try:
        archive = zipfile.ZipFile(path)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except DAMAGE as error:
        raise InputError(
            f"{path}: this is not a whole zip file; it may be truncated ({error})"
        ) from None
    with archive:
        entries = archive.infolist()
        # zipfile never unpacks more than an entry's stated size, so the stated sizes are a bound.
        size = sum(entry.file_size for entry in entries) / 2**30
        if size > largest_gib:
            raise InputError(
                f"{path}: it unpacks to {size:.3g} GiB, "
                f"past the limit of {largest_gib:g} GiB (--max-gib)"
            )
        if len(entries) > MOST_ENTRIES:
            raise InputError(
                f"{path}: it has {len(entries):,} entries; the limit is {MOST_ENTRIES:,}"
            )
        for entry in entries:
            parts = entry.orig_filename.removesuffix("/").split("/")
            if {"", ".", ".."} & set(parts) or re.search(r"[\\:\0-\x1f]", entry.orig_filename):
                raise InputError(
                    f"{path}: the entry {entry.orig_filename!r} could escape its folder"
                )
            if stat.S_ISLNK(entry.external_attr >> 16):
                raise InputError(
                    f"{path}: the entry {entry.filename!r} is a link, which could escape its folder"
                )
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(
                    f"{path}: the entry {entry.filename!r} is packed by an unknown method"
                )
        for name, count in Counter(archive.namelist()).items():
            if count > 1:
                raise InputError(f"{path}: the entry {name!r} stands {count} times")
        yield archive


def small_entry(archive: zipfile.ZipFile, name: str) -> str:
    """Return the text of the list of checksums or of the record, which must not be huge."""
    try:
        if archive.getinfo(name).file_size > LARGEST_RECORD:
            raise ValueError("it is too large")
        return archive.read(name).decode()
    except KeyError:
        raise InputError(
            f"{archive.filename}: {name} is missing; is this a caliberflow archive?"
        ) from None
    except DAMAGE as error:
        raise InputError(f"{archive.filename}: {name} is damaged: {error}") from None


def faults(archive: zipfile.ZipFile) -> list[str]:
    """Name each changed, missing or extra file."""
    expected = {}
    for number, line in enumerate(small_entry(archive, SUMS).splitlines(), start=1):
        match = re.fullmatch(r"([0-9a-f]{64}) [ *](.+)", line)
        if not match:
            raise InputError(
                f"{archive.filename}: {SUMS}, line {number}: this is no checksum and name"
            )
        expected[match[2]] = match[1]
    present = {entry.filename for entry in archive.infolist() if not entry.is_dir()} - {SUMS}

    def intact(name: str) -> bool:
        try:
            with archive.open(name) as file:
                return hashlib.file_digest(file, "sha256").hexdigest() == expected[name]  # type: ignore[call-overload]
        except DAMAGE:
            return False

    found = [f"changed: {name}" for name in sorted(present & expected.keys()) if not intact(name)]
    found += [f"missing: {name}" for name in sorted({RECORD, *expected} - present)]
    return found + [f"extra: {name}" for name in sorted(present - expected.keys())]


def run_of(archive: zipfile.ZipFile) -> str:
    """Return the run's name, from a record of a format that this release knows."""
    text = small_entry(archive, RECORD)
    try:
        record = json.loads(text)
        version = record["format"]
        run = folder_name(record["run"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{archive.filename}: {RECORD} is not a provenance record ({error})"
        ) from None
    if version != FORMAT:
        raise InputError(
            f"{archive.filename}: it has the format {version!r}; this caliberflow reads {FORMAT}"
        )
    return run


def unrecorded_in(archive: zipfile.ZipFile) -> list[str]:
    """Return the files that an archive lists as having no record. Call `run_of` first."""
    listed = json.loads(small_entry(archive, RECORD)).get(UNRECORDED, [])
    if not isinstance(listed, list) or not all(isinstance(name, str) for name in listed):
        raise InputError(f"{archive.filename}: {UNRECORDED} in {RECORD} is not a list of files")
    return listed


@contextmanager
def results_of(path: str | Path, largest_gib: float = LARGEST_GIB) -> Iterator[Path]:
    """Yield a run's results folder: the one given, or an archive's, unpacked for the while."""
    if Path(path).is_dir():
        yield Path(path)
        return
    with opened(path, largest_gib) as archive, TemporaryDirectory(prefix="caliberflow-") as folder:
        prefix = f"results/{run_of(archive)}/"
        try:
            archive.extractall(
                folder, [name for name in archive.namelist() if name.startswith(prefix)]
            )
        except DAMAGE as error:
            raise InputError(f"{path}: it cannot be unpacked: {error}") from None
        yield Path(folder, prefix)


def rerun(path: str | Path, largest_gib: float = LARGEST_GIB) -> Comparison:
    """Compute the tables again with the installed workflow, and compare them with the archive's.

    Only data crosses over: the validated settings, and the files that they name, under our names.
    """
    with (
        results_of(path, largest_gib) as archived,
        TemporaryDirectory(prefix="caliberflow-") as folder,
    ):
        config = relocated(validated(read_settings(archived / "config.yaml")), "inputs")
        for section, key in file_settings(config).values():
            if not (archived / section[key]).is_file():
                raise InputError(f"{path}: its config needs {section[key]}, which it does not hold")
            Path(folder, section[key]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(archived / section[key], Path(folder, section[key]))
        Path(folder, "settings.json").write_text(json.dumps(config, ensure_ascii=False), "utf-8")
        command = [
            sys.executable,
            "-m",
            "caliberflow",
            "reproduce",
            "tables",
            "--configfile",
            "settings.json",
        ]
        # A profile could send the jobs to a cluster, which cannot see this temporary folder.
        local = {k: value for k, value in os.environ.items() if not k.startswith("SNAKEMAKE_")}
        done = subprocess.run(command, cwd=folder, env=local, capture_output=True, text=True)
        if done.returncode:
            raise InputError(f"{path}: computing it again failed:\n{done.stderr[-3000:]}")
        return compare(archived, Path(folder, "results", config["run"]))

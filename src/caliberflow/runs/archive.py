"""Pack a run into a zip file that is also a project to run again. See docs/archive.md."""

import hashlib
import io
import json
import os
import shutil
import stat
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from caliberflow.core.io.output import atomic
from caliberflow.errors import InputError
from caliberflow.runs import provenance
from caliberflow.runs.config import DEFAULTS, read_settings, validated
from caliberflow.runs.fingerprints import Code
from caliberflow.runs.freshness import Ledger
from caliberflow.runs.project import CARRIED, LIBRARY, LOGGER_PLUGIN, files_under
from caliberflow.runs.provenance import Record, as_yaml, copies_of, file_settings, relocated, sha256

SUMS = "SHA256SUMS"
RECORD = "provenance.json"
UNRECORDED = "no_record"  # in that record: the files that no job of ours made
README = """\
# The caliberflow run "{run}"

The figures of Yang and Dill, *Fluctuation-Response Design Rules for Nonequilibrium Flows*
(arXiv:2602.10957), as computed by caliberflow, with all that is needed to compute them again.

| Where | What |
| --- | --- |
| `figures/{run}/` | the figures |
| `results/{run}/` | their tables, `claims.csv`, the logs, and the files read, in `inputs/` |
| `config/config.yaml` | every setting of the run |
| `provenance.json` | each job, with its software, processor, seeds, inputs and outputs |
| `no_record` in that file | each file that no recorded job made |
| the rest | the workflow, the library's source, and the locked package versions |

To check that nothing has changed, in this folder:

```
sha256sum -c SHA256SUMS
```

To compute every table that holds no timing again, and compare, with Python 3.11 or newer:

```
sh run tables --config run={again}
sh run caliberflow diff "results/{run}" results/{again}
```

The first command installs the locked packages into `.venv`. Leave out `tables` to get the
timings and figures too.
"""


def contents(
    run: str, outputs: Iterable[str], project: Path, code: Code | None = None
) -> dict[str, Path | bytes]:
    """Return each entry's name, and its file or its bytes. Run from the working folder.

    Args:
        outputs: The results to archive. Files in the run's folders that have no record are added.
        code: If given, a result that other code made is refused.
    """
    folder = Path("results", run)
    config = validated(read_settings(folder / "config.yaml"))
    copies = dict(zip(file_settings(config), copies_of(config), strict=True))
    files = {name: sha256(path) for name, path in copies.items() if Path(path).is_file()}
    ledger = Ledger(config, files, code)
    recorded = [name for name in (*outputs, *copies.values()) if name in ledger.makers]
    records = provenance.collect(folder / "provenance", recorded)
    check_results(ledger, recorded, records)
    unrecorded = files_without_record(ledger)
    logs = [record["log"] for record in records if Path(record["log"]).exists()]
    entries: dict[str, Path | bytes] = {name: Path(name) for name in recorded + unrecorded + logs}
    for name in CARRIED:
        if name == "config":  # the run's own settings take its place
            continue
        for path in files_under(project / name):
            entries[path.relative_to(project).as_posix()] = path
    for path in (*files_under(LIBRARY), *files_under(LIBRARY.with_name(LOGGER_PLUGIN))):
        entries[f"src/{path.relative_to(LIBRARY.parent).as_posix()}"] = path
    entries[DEFAULTS] = as_yaml(relocated(config, f"results/{run}/inputs")).encode()
    whole_record = provenance.combine(run, records) | {UNRECORDED: unrecorded}
    entries[RECORD] = json.dumps(whole_record, indent=1, ensure_ascii=False).encode()
    other_run = "anew" if run.lower() == "again" else "again"
    entries["README.md"] = README.format(run=run, again=other_run).encode()
    return entries


def check_results(ledger: Ledger, results: list[str], records: list[Record]) -> None:
    """Refuse a result that was edited, or that other settings, files or code have made."""
    for name in results:
        if ledger.is_edited(name):
            raise InputError(
                f"{name} is not what a recorded job made, so its provenance is unknown; "
                "delete it and archive again"
            )
    for record in records:
        if changes := ledger.changes(record):
            name = next(iter(record["outputs"]))
            reason = changes[0].words
            raise InputError(f"{name} is not what this config makes: {reason}; run it again")


def files_without_record(ledger: Ledger) -> list[str]:
    """Return what else lies in the run's folders, such as the outputs of the user's own rules."""
    results = Path("results", ledger.run)
    known = {*ledger.makers, *(record["log"] for record in ledger.records.values())}
    # These two rules have no outputs, and so write a log and no record.
    known |= {f"{results}/logs/{rule}.log" for rule in ("archive", "reference")}
    files = [*files_under(results), *files_under(Path("figures", ledger.run))]
    files = [path for path in files if not path.is_relative_to(results / "provenance")]
    return [path.as_posix() for path in files if path.as_posix() not in known]


def write_zip(entries: Mapping[str, Path | bytes], path: Path) -> None:
    """Write the entries and their checksums. The same entries give the same bytes."""
    sums: list[str] = []

    def add(name: str, source: Path | bytes) -> None:
        """Add one entry with a fixed date and mode, and note its checksum."""
        info = zipfile.ZipInfo(name)
        digest = hashlib.sha256()
        info.compress_type = zipfile.ZIP_DEFLATED
        info.create_system = 3  # Unix, whose modes the next line sets
        permissions = 0o755 if name in ("run", "envs/relock") else 0o644
        info.external_attr = (stat.S_IFREG | permissions) << 16
        info.file_size = len(source) if isinstance(source, bytes) else source.stat().st_size
        reader = io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")
        with reader, archive.open(info, "w") as writer:
            while block := reader.read(2**20):
                digest.update(block)
                writer.write(block)
        sums.append(f"{digest.hexdigest()}  {name}\n")

    with zipfile.ZipFile(path, "w") as archive:
        for name in sorted(entries):
            add(name, entries[name])
        add(SUMS, "".join(sums).encode())


def write_archive(entries: Mapping[str, Path | bytes], path: Path) -> Path | None:
    """Write an archive. If another stood there, keep it under its hash, and return that path.

    The earlier one gets its second name before it loses its first, so it is whole at every moment.
    """
    kept = None
    with atomic(path) as draft:
        write_zip(entries, draft)
        if path.exists() and (digest := sha256(path)) != sha256(draft):
            kept = path.with_name(f"{path.stem}@{digest[:12]}.zip")
            if not (kept.exists() and sha256(kept) == digest):
                keep(path, kept)
    return kept


def keep(path: Path, kept: Path) -> None:
    """Give an earlier archive a second name, by a hard link or else by a copy."""
    if kept.exists():
        raise InputError(f"{kept} is not the archive that its name says; move it away first")
    try:
        os.link(path, kept)
    except OSError:  # this file system has no hard links
        with atomic(kept) as draft:
            shutil.copyfile(path, draft)

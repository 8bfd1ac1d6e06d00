"""Hash the code and the package versions that a job stands on.

Snakemake watches only the date of a rule's script. With a fingerprint among the rule's params, it
also reruns the job when the library or a package changes.
"""

import hashlib
import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TypedDict

from caliberflow.runs.project import LIBRARY
from caliberflow.runs.provenance import sha256

# What every job stands on, besides the modules at the top of the package.
SHARED = ("engine", "core", "released/forwarder.py", "runs/job.py")
# The packages that can change a number or a pixel.
PACKAGES = (
    *("gmpy2", "llvmlite", "matplotlib", "networkx", "numba", "numpy", "openpyxl", "pandas"),
    *("pillow", "pymetis", "pyyaml", "scipy", "seaborn"),
)
# These are installed on first use. They count only for the folder that uses them, so that
# installing one does not outdate the paper.
OPTIONAL_PACKAGES = {
    "extensions/formats": ("python-libsbml",),
    "extensions/benchmarks": ("jax", "hjcfit"),
}
DIGITS = 16  # of a hash: enough to rule out an accident, and short enough to print


class Fingerprint(TypedDict):
    """The hashes of what a job stands on.

    It is a plain dictionary, as a script unpickles its params before it can import this module.
    """

    sources: list[str]  # files and folders of the library, besides the shared ones
    code: str
    packages: str
    conda: bool


class Code:
    """The code of a project as it is now. Each file is read once.

    With `conda`, the jobs' packages are those that envs/environment.yaml pins.
    """

    def __init__(self, project: Path, conda: bool) -> None:
        self.project = project
        self.conda = conda
        self.digest = cache(sha256)
        self.modules = cache(modules_of)
        self.version = cache(installed_version)

    def files(self, sources: Iterable[str]) -> list[Path]:
        """Return the modules that a job may load, and the script that starts every job."""
        found = set(LIBRARY.glob("*.py"))
        for source in (*SHARED, *sources):
            found |= self.modules(source)
        return [*sorted(found), self.project / "scripts" / "caliberflow_job.py"]

    def fingerprint(self, sources: Sequence[str]) -> Fingerprint:
        """Hash the shared library with the other `sources`, and the versions of the packages."""
        code = short_hash([self.digest(path) for path in self.files(sources)])
        return Fingerprint(
            sources=list(sources), code=code, packages=self.packages(sources), conda=self.conda
        )

    def packages(self, sources: Sequence[str]) -> str:
        """Hash the versions of Python and the packages, or the conda file that pins them."""
        if self.conda:
            return self.digest(self.project / "envs" / "environment.yaml")[:DIGITS]
        names = list(PACKAGES)
        for source in sources:
            names += OPTIONAL_PACKAGES.get(source, ())
        python = f"{sys.version_info.major}.{sys.version_info.minor}"
        return short_hash([python, *map(self.version, names)])

    def script(self, name: str) -> str | None:
        """Return the hash of a script, which is named from the project's folder."""
        path = self.project / name
        return self.digest(path)[:DIGITS] if path.is_file() else None


def modules_of(source: str) -> set[Path]:
    """Return a module or those of a folder, with the `__init__.py` of each folder above."""
    path = LIBRARY / source
    above = [LIBRARY / folder / "__init__.py" for folder in Path(source).parents]
    return {file for file in (path, *path.rglob("*.py"), *above) if file.is_file()}


def installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def short_hash(parts: Sequence[str | None]) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:DIGITS]


def library_modules() -> list[Path]:
    return [path for path in LIBRARY.rglob("*.py") if LIBRARY / "project" not in path.parents]


def drop_stale_bytecode() -> None:
    """Delete the bytecode that is older than the last change of its source.

    Python compares only a file's size and date, and so misses an edit that keeps both.
    """
    for compiled in LIBRARY.rglob("__pycache__/*.pyc"):
        source = compiled.parents[1] / f"{compiled.name.partition('.')[0]}.py"
        with suppress(OSError):  # the source is gone, or the installation is read-only
            if source.stat().st_ctime_ns > compiled.stat().st_ctime_ns:
                compiled.unlink()

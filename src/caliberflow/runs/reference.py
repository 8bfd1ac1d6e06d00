"""Keep a small copy of a run in the repository."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from PIL import Image

LARGEST_TABLE = 2**20  # bytes, so that the repository stays small
# Averaging whole blocks of pixels adds few new colours, so the images stay small with no palette.
SHRINK = 2


def write_reference(run: str, outputs: Iterable[str]) -> None:
    """Replace results/reference and figures/reference with a run's small tables and its PNGs."""
    for kind in ("results", "figures"):
        shutil.rmtree(Path(kind, "reference"), ignore_errors=True)
    for source in map(Path, outputs):
        kind = source.parts[0]
        target = Path(kind, "reference", source.relative_to(Path(kind, run)))
        if source.suffix == ".png":
            target.parent.mkdir(parents=True, exist_ok=True)
            Image.open(source).convert("RGB").reduce(SHRINK).save(target, optimize=True)
        elif kind == "results" and source.stat().st_size <= LARGEST_TABLE:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)

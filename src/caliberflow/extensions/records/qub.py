"""Read QuB's .dwt files: segments, each with a header and then a level and a duration per line."""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from caliberflow.arrays import Floats
from caliberflow.core.io.encoding import marked_encoding, warn
from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cell_values import Place
from caliberflow.extensions.formats.tables.long_tables import blocks_of
from caliberflow.extensions.records.durations import MOST_INTERVALS
from caliberflow.extensions.records.record import Intervals, RecordSource

SEGMENT = re.compile(r"(?im)^[ \t]*Segment:[ \t]*\d+\s+Dwells:[ \t]*(\d{1,12})\b")
SAMPLING = re.compile(r"(?i)Sampling\(ms\):\s*([0-9]+(?:[.,][0-9]*)?(?:e[-+]?[0-9]+)?)")
STORED = 2e-7  # the relative error of a duration, which QuB keeps in a float of 32 bits


def is_qub(data: bytes) -> bool:
    """Tell whether a file has the header of a segment near its start."""
    start = data[:4096].decode(marked_encoding(data) or "utf-8", "ignore")
    return bool(SEGMENT.search(start.replace("\r", "\n").lstrip("\ufeff")))


def lines_of(text: str) -> Iterator[str]:
    for block in blocks_of(text):
        yield from block.split("\n")


def read_qub(origin: str, text: str) -> Intervals:
    """Return the intervals in the text of a .dwt file, with their durations in seconds."""
    if text.count("\n") > MOST_INTERVALS + text.count("Segment"):
        raise InputError(f"{origin}: it has more dwells than the limit of {MOST_INTERVALS:,}")
    levels = array("q")
    durations = array("d")
    lines = array("q")
    declared: list[int] = []  # by each segment's header
    samplings = set()
    # Dwells in all segments so far, and the line.
    expected = 0
    number = 0
    for number, line in enumerate(lines_of(text), 1):
        cells = line.split()
        if len(cells) != 2 and (header := SEGMENT.match(line)):
            check_count(f"{origin}, line {number - 1}", declared, len(levels) - expected)
            declared.append(int(header[1]))
            expected += declared[-1]
            sampling = SAMPLING.search(line)
            samplings.add(float(sampling[1].replace(",", ".")) if sampling else 0.0)
        elif cells and not declared:
            warn(f"{origin}, line {number}: {line[:60]!r} is in no segment, and was skipped")
        elif cells:
            try:
                level, duration = cells
                durations.append(float(duration.replace(",", ".")))
                levels.append(int(level))
            except (ValueError, OverflowError):
                raise InputError(
                    f"{origin}, line {number}: {line[:60]!r} is not a level and a duration"
                ) from None
            lines.append(number)
    check_count(f"{origin}, line {number}", declared, len(levels) - expected)
    if not levels:
        raise InputError(f"{origin}: it has no dwell")

    sampling_ms = samplings.pop() if len(samplings) == 1 else 0.0
    duration_ms, frame_ms = in_whole_samples(np.array(durations), sampling_ms)
    segment = np.repeat(np.arange(len(declared)), declared)
    place = Place(f"{origin}, line ", np.array(lines))
    source = RecordSource(origin, "QuB's format", place, segment, frame=frame_ms / 1000)
    return Intervals(np.array(levels), duration_ms / 1000, source, {})


def check_count(place: str, declared: list[int], surplus: int) -> None:
    """Refuse a segment that has more or fewer dwells than its header declares."""
    if declared and surplus:
        raise InputError(
            f"{place}: segment {len(declared)} declares {declared[-1]:,} dwells and has "
            f"{declared[-1] + surplus:,}. Is the file cut off?"
        )


def in_whole_samples(duration: Floats, sampling: float) -> tuple[Floats, float]:
    """Undo the rounding of stored durations. Return them, and the step if all are its multiples."""
    if not sampling:
        return duration, 0.0
    sampling = float(f"{sampling:.7g}")
    whole = np.rint(duration / sampling) * sampling
    if (abs(whole - duration) <= STORED * abs(duration)).all():
        return whole, sampling
    return duration, 0.0

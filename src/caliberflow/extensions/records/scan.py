"""Read the binary records of SCAN, whose layout is that of docs/scn_format.md in DCPROGS/dcio."""

import struct

import numpy as np

from caliberflow.errors import InputError
from caliberflow.extensions.formats.tables.cell_values import Place
from caliberflow.extensions.records.durations import MOST_INTERVALS
from caliberflow.extensions.records.record import Intervals, RecordSource

VERSIONS = (-103, 103, 104)
UNUSABLE, FIRST_OF_SWEEP, LAST_OF_SWEEP = 8, 32, 64  # the bits of an interval's flags
HEADER_BYTES = 12  # the version, the offset of the data, and the number of intervals
BYTES_PER_INTERVAL = 7  # four for the duration, two for the amplitude and one for the flags


def is_scan(data: bytes) -> bool:
    return int.from_bytes(data[:4], "little", signed=True) in VERSIONS


def read_scan(origin: str, data: bytes) -> Intervals:
    """Return the intervals, with the level 0 for no current and 1 for any other."""
    version, offset, count = struct.unpack_from("<iii", data.ljust(12, b"\0"))
    if version not in VERSIONS or offset <= HEADER_BYTES or count < 1:
        raise InputError(f"{origin}: its first bytes are not those of a SCAN file with intervals")
    if count > MOST_INTERVALS:
        raise InputError(
            f"{origin}: it declares {count:,} intervals; the limit is {MOST_INTERVALS:,}"
        )
    first = offset - 1  # the offset counts from 1
    needed = first + BYTES_PER_INTERVAL * count
    if len(data) < needed:
        raise InputError(
            f"{origin}: it is cut off at byte {len(data):,}; {count:,} intervals need {needed:,}"
        )
    duration = np.frombuffer(data, "<f4", count, first).astype(float) / 1000
    amplitude = np.frombuffer(data, "<i2", count, first + 4 * count)
    flags = np.frombuffer(data, "u1", count, first + 6 * count)

    is_unusable = (flags & UNUSABLE) != 0
    duration[is_unusable] = abs(duration[is_unusable])  # SCAN may mark them by their sign too
    starts_sweep = (flags & FIRST_OF_SWEEP) != 0
    starts_sweep[1:] |= (flags[:-1] & LAST_OF_SWEEP) != 0
    place = Place(f"{origin}, interval ", range(1, count + 1))
    source = RecordSource(origin, "SCAN's format", place, np.cumsum(starts_sweep), is_unusable)
    return Intervals((amplitude != 0).astype(int), duration, source, {})

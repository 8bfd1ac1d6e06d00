"""Records and dwell times from files."""

import struct

import numpy as np
import pytest
from support import assert_allclose

import caliberflow as cf

LEVEL = [0, 1, 0, 1, 1, 0, 1, 0, 1, 0, 1, 0]
MS = [9, 2, 0.01, 1, 0.5, 3, 4, 50, 6, 1, 7, 8]
STAYS = [9, 3.51, 3, 4, 50, 6, 1, 7]  # with a dead time of 0.1 ms, and without the unfinished one


def scan(flags=(0,) * 12):
    data = struct.pack("<12f12h12b", *MS, *(-900 * level for level in LEVEL), *flags)
    return struct.pack("<iii", 103, 101, 12).ljust(100, b"\0") + data


def rows(form, names=(0, 1)):
    return "".join(
        form.format(names[level], ms, ms / 1000) for level, ms in zip(LEVEL, MS, strict=True)
    )


QUB = "Segment: 1 Dwells: 12 Sampling(ms): 0.01\n" + rows("\t{}\t{}\n")
FILES = {
    "a.scn": (scan() + b"more", None),
    "a.dwt": (QUB.replace("\n", "\r\n"), None),
    "qub.txt": (QUB.encode("utf-16"), None),
    "a.csv": ("level,duration (ms)\n" + rows("{},{}\n"), None),
    "named.csv": (
        "Dwell time;State\ns;\n" + rows("{2};{0}\n", ("Shut", "Open")).replace(".", ","),
        None,
    ),
    "bare.txt": (rows("{} {}\n"), "ms"),
    "turned.txt": (rows("{1}\t{0}\n"), "ms"),
    "events.csv": ("Trace,Level,State,Amp. SD,Dwell Time\n" + rows("1,{},A,0.2,{}\n"), "ms"),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_stays_and_groups(saved, name):
    content, unit = FILES[name]
    record = cf.read_record(saved(content, name), unit, dead_time="100 µs", critical_time=0.02)
    assert_allclose(1000 * record.duration, STAYS, rtol=1e-7)
    groups = record.groups(["shut", "open"])
    assert groups.stay.tolist() == [1, 2, 3, 5, 6, 7] and groups.first.tolist() == [0, 3, 6]
    assert "6 stays in 2 groups; 1 of 12 intervals were below" in record.described(["shut", "open"])


def test_unusable_gaps_segments_and_breaks_end_groups(saved):
    flags = [0, 0, 0, 0, 0, 8, 0, 0, 0, 2, 0, 0]
    record = cf.read_record(saved(scan(flags), "a.scn"), dead_time=1e-4)
    assert record.groups().first.tolist() == [0, 1, 6]
    twice = saved(QUB + QUB.replace(": 1 ", ": 2 "), "a.dwt")
    assert cf.read_record(twice, dead_time=1e-4, ends="drop").groups().first.tolist() == [0, 7, 14]
    assert cf.read_record(twice, dead_time=1e-4).groups().first.tolist() == [0, 9, 18]
    starts = [0, 1, 2, 3, 50, 51, 52, 53]
    lines = [f"{(n + 1) % 2},{t},{t + 1},1\n" for n, t in enumerate(starts)]
    path = saved(
        "Level,Event Start Time (ms),Event End Time (ms),Dwell Time (ms)\n" + "".join(lines),
        "a.csv",
    )
    assert cf.read_record(path, ends="drop").groups().first.tolist() == [0, 3, 6]
    assert cf.read_record(path).groups().first.tolist() == [0, 4, 8]


@pytest.mark.parametrize(
    "name, content, message",
    [
        ("a.scn", scan()[:-5], "cut off at byte 179"),
        ("a.scn", b"level,duration", "not those of a SCAN file"),
        ("a.dwt", QUB.rsplit("\t0", 1)[0], "declares 12 dwells and has 11"),
        ("a.dwt", QUB.replace("\t50", "\t-50"), "line 9: the duration is negative"),
        ("a.dwt", QUB.replace("\t50", "\t5O"), "line 9: .* is not a level and a duration"),
        ("a.csv", "level,duration\n1,2\n0,3\n", "line 1: the durations have no unit"),
        ("a.csv", "level,duration (s)\nopen,2\nshut,n/a\nopen,3\n", "line 3: the duration is not"),
        ("a.csv", "level,duration (s)\n1,2\n0,\n1,3\n", "line 3: the duration is not a finite"),
        ("a.csv", "level,duration (s)\n1,2\n-1,3\n1,3\n", "line 3: there is no level -1"),
        ("a.csv", "level,time (s)\n" + "".join(f"{n % 2},{n}\n" for n in range(20)), "only grow"),
        ("a.abf", b"ABF2\0\0\6\2" + bytes(600), "Axon recording.* export it as text"),
    ],
)
def test_a_bad_file_names_the_place(saved, name, content, message):
    with pytest.raises(cf.InputError, match=message):
        cf.read_record(saved(content, name)).groups()


def test_a_long_table_is_read_as_a_short_one_is(saved):
    ms = np.random.default_rng(0).exponential(3, 20_000).round(5)
    lines = ["level;duration (ms)", *(f"{n % 2};{x}".replace(".", ",") for n, x in enumerate(ms))]
    lines.insert(15_000, "# the seal got worse")
    assert_allclose(cf.read_record(saved("\n".join(lines), "a.csv")).duration, ms[:-1] / 1000)
    lines[17_001] = "1;-3"
    with pytest.raises(cf.InputError, match="line 17002: the duration is negative"):
        cf.read_record(saved("\n".join(lines), "a.csv"))


@pytest.mark.parametrize(
    "text, unit, censored",
    [
        ("bound (ms)\n1,5\n20\n300\n", None, 0),
        ("1.5\n20\n300\n", "ms", 0),
        ("id,duration_ms,censored\na,1.5,no\nb,20,\nc,300,TRUE\n", None, 1),
    ],
)
def test_dwell_times(saved, text, unit, censored):
    dwells = cf.Dwells("bound", saved(text, "a.csv"), unit=unit)
    assert_allclose(dwells.duration, [0.0015, 0.02, 0.3])
    assert dwells.censored.sum() == censored
    with pytest.warns(cf.InputWarning, match="1 times such as this lie outside"):
        assert (
            len(cf.Dwells("bound", saved(text, "a.csv"), shortest="2 ms", unit=unit).duration) == 2
        )

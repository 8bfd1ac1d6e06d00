"""Whatever stands around a clean table, the result is the same or a refusal."""

import numpy as np
import openpyxl
import pytest
from support import DATA, assert_allclose

import caliberflow as cf
from caliberflow.extensions.formats.measurements.points import read_observations
from caliberflow.extensions.stepping.step_tables import read_steps
from caliberflow.extensions.stepping.trace_tables import read_traces

MOTOR, CHANNEL, POTASSIUM = (
    cf.read_model(DATA / f"saved/{name}.yaml") for name in ("motor", "channel", "potassium")
)
RNG = np.random.default_rng(0)
TIMES = RNG.exponential(5, 40).round(3)
WALK = 8.0 * np.cumsum(RNG.poisson(0.3, 600))


def of_rates(path):
    model = cf.read_model(path)
    return model.network().rate * {"s": 1, "ms": 1000}[model.time_unit]


def of_points(path):
    data = read_observations(path, MOTOR)
    return np.r_[data.conditions["ATP"][data.row], data.value]


def of_record(path):
    record = cf.read_record(path, "s", model=CHANNEL)
    return np.r_[record.numbers(list(CHANNEL.levels)), record.duration]


def of_course(path, **options):
    rows = cf.Course(path, **options).rows(POTASSIUM)
    return np.r_[rows.time, rows.series[0].value]


def of_steps(path):
    steps = read_steps(path, 8, MOTOR, unit="s")
    return np.r_[steps.position, steps.duration]


def of_trace(path):
    return [read_traces(path, 8, MOTOR, unit="s").settings[0].motion.velocity]


# The reader, the columns, the one that may get another unit, that unit, and its size.
KINDS = {
    "rates": (of_rates, {"from": [*"ABCA"], "to": [*"BCAC"], "rate": TIMES[:4]}, "1/ms", 1e3),
    "matrix": (of_rates, {"": [*"AB"], "A": ["", 2.5], "B": [1.5, ""]}, "1/ms", 1e3),
    "points": (of_points, {"velocity": TIMES[:9], "ATP": TIMES[9:18]}, "mM", 1e3),
    "record": (
        of_record,
        {"level": ["shut", "open"] * 20, "duration": TIMES},
        "ms",
        1e-3,
    ),
    "dwells": (
        lambda path: cf.Dwells("latency", path, unit="s", model=CHANNEL).duration,
        {"duration": TIMES},
        "ms",
        1e-3,
    ),
    "course": (of_course, {"time": np.arange(40) / 4, "current": TIMES}, "pA", 1e-3),
    "sweeps": (
        lambda path: of_course(path, sweeps={"V": [0]}),
        {"time": np.arange(40) / 4, "sweep 1": TIMES},
        "pA",
        1e-3,
    ),
    "steps": (of_steps, {"position": 8.0 * np.arange(40), "duration": TIMES}, "ms", 1e-3),
    "trace": (of_trace, {"position": WALK, "time": np.arange(600) / 8}, "ms", 1e-3),
}


def rows_of(kind, size=1):
    """Return a clean table, whose last column, or whole matrix, is in a unit of this size."""
    columns = KINDS[kind][1]
    rows = [[*columns], *map(list, zip(*columns.values(), strict=True))]
    for row in rows[1:]:
        for column in range(1 if kind == "matrix" else len(row) - 1, len(row)):
            row[column] = row[column] and float(f"{row[column] / size:.12g}")
    return rows


def state_unit(rng, rows, unit, is_matrix):
    """Say in one of many ways what the unit is. Return the sheet's name, if that says it."""
    blanks = [""] * (len(rows[0]) - 1)
    match rng.integers(4 if is_matrix else 10):
        case 0:
            rows.insert(
                0, [str(rng.choice([f"All in {unit}", f"# Data ({unit})", f"Unit: {unit}"]))]
            )
        case 1:
            rows.append([f"The values are in {unit}."])
        case 2:
            return f"values in {unit}".replace("1/ms", "ms-1")
        case 3:
            rows[0][0 if is_matrix else -1] += f" ({unit})"
        case 4 | 5 as below:
            rows.insert(below - 4, [*blanks, unit])
        case 6:
            rows.insert(1, [*blanks, f"[{unit}]"])
        case 7:
            for row in rows[1:]:
                row[-1] = f"{row[-1]} {unit}"
        case 8 | 9 as headed:
            for n, row in enumerate(rows):
                row.append(unit if n else "unit" * (headed - 8))
    return ""


def decorate(rng, rows):
    """Add something that changes no number."""
    wide = [n for n, row in enumerate(rows) if len(row) > 1] or range(len(rows))
    match rng.integers(7):
        case 0:
            rows.insert(0, [str(rng.choice(["Table 2", "Cell A on day 3", "# saved 2024-05-01"]))])
        case 1:
            rows += [[], [str(rng.choice(["Measured by us", "n = 12 in all", "% end"]))]]
        case 2:
            first = int(rng.integers(2))
            for count, n in enumerate(wide):
                rows[n].insert(
                    0, float(count - 1 + first) if count else str(rng.choice(["", "id"]))
                )
        case 3:
            rows.insert(wide[0] + 1, [str(rng.choice(["mean", "raw", "WT"]))] * len(rows[wide[0]]))
        case 4:
            rows.insert(int(rng.integers(wide[0] + 1, len(rows))), ["# checked up to here"])
        case 5:
            rows.append(["Total", *[99.5] * (len(rows[wide[-1]]) - 1)])
        case 6:
            for count, n in enumerate(wide):
                rows[n].append("ok" if count else "remark")


def written(folder, rows, sheet="", delimiter=","):
    if not sheet:
        path = folder / "table.csv"
        path.write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows))
        return path
    book = openpyxl.Workbook()
    book.active.title = sheet
    for row in rows:
        book.active.append([cell if cell != "" else None for cell in row])
    book.save(folder / "table.xlsx")
    return folder / "table.xlsx"


@pytest.mark.parametrize("kind", KINDS)
def test_a_decorated_table_never_gives_another_number(kind, tmp_path):
    read, _, unit, size = KINDS[kind]
    clean = read(written(tmp_path, rows_of(kind)))
    understood = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        rows = rows_of(kind, size if seed % 2 else 1)
        sheet = state_unit(rng, rows, unit, kind == "matrix") if seed % 2 else ""
        for _ in range(rng.integers(3)):
            decorate(rng, rows)
        try:
            found = read(written(tmp_path, rows, sheet, str(rng.choice([",", "\t", ";"]))))
        except cf.InputError:
            continue
        assert_allclose(found, clean, rtol=1e-9, err_msg=f"seed {seed}: {rows[:4]}")
        understood += 1
    assert understood >= 20

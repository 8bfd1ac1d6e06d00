"""How large the work of a config is: its rows, its chunks and its memory."""

import math

from caliberflow.core.methods.rim_memory import memory_needed
from caliberflow.core.models.range_size import MOST_POINTS, count_values
from caliberflow.errors import InputError
from caliberflow.memory import require_memory
from caliberflow.runs.config import Settings, setting

SIZES = {"theta_chain": "substeps", "all_to_all": "states"}  # the key that sizes each family
# What the engine takes, as measured and with a margin.
BYTES_PER_SUBSTEP = 900
BYTES_PER_DENSE_RATE = 160
MOST_CHUNKS = 10_000  # Snakemake takes minutes to plan more jobs
MOST_VARIANTS = 24  # more curves and bars cannot be told apart on a page


def kinesin_rows(config: Settings) -> int:
    kinesin = config["kinesin"]
    rows = count_values(kinesin["atp_uM"]) * count_values(kinesin["load_pN"])
    if rows > MOST_POINTS:
        raise InputError(
            f"config: kinesin: the sweep has {rows:,} points; the limit is {MOST_POINTS:,}"
        )
    return rows


def count_variants(config: Settings) -> int:
    """Return the number of combinations in kinesin.variants, which is 0 if it is empty."""
    sizes = {name: count_values(values) for name, values in config["kinesin"]["variants"].items()}
    count = math.prod(sizes.values()) if sizes else 0
    if count > MOST_VARIANTS:
        grid = " × ".join(f"{size:,} of {name}" for name, size in sizes.items())
        raise InputError(
            f"config: kinesin.variants has {count:,} combinations ({grid}), "
            f"and the figure can draw {MOST_VARIANTS}"
        )
    return count


def chunks(rows: int, size: int) -> list[str]:
    """Name the parts of a table by their rows, as "first-stop"."""
    if rows > size * MOST_CHUNKS:
        raise InputError(
            f"config: chunk_rows is {size}, which makes over {MOST_CHUNKS:,} jobs of {rows:,} rows"
        )
    return [f"{first}-{min(first + size, rows)}" for first in range(0, rows, size)]


def rates_timed(family: str, size: int) -> int:
    return 2 * size + 12 if family == "theta_chain" else size * (size - 1)


def timing_bytes(family: str, size: int) -> float:
    """Return the memory for timing all three methods, of which rim needs the most."""
    return memory_needed(rates_timed(family, size), size)


def reach_bytes(family: str, size: int) -> float:
    """Return the memory for timing the engine alone."""
    return BYTES_PER_SUBSTEP * size if family == "theta_chain" else BYTES_PER_DENSE_RATE * size**2


def check_timing(family: str, size: int) -> None:
    with setting(f"{family}.{SIZES[family]}"):
        require_memory(timing_bytes(family, size), f"timing the size {size:,}")


def check_reach(config: Settings) -> None:
    for family, key in SIZES.items():
        size = max(config["reach"][key])
        with setting(f"reach.{key}"):
            require_memory(reach_bytes(family, size), f"timing the size {size:,}")


def check_sizes(config: Settings) -> None:
    for family, key in SIZES.items():
        check_timing(family, max(config[family][key]))
    check_reach(config)

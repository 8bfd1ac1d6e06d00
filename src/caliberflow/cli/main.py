"""Parse the command line. Each command imports what it needs, so that none waits for another."""

import argparse
import atexit
import gc
import sys
import warnings
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

from caliberflow import __version__
from caliberflow.cli.out_folder import check_writable
from caliberflow.cli.pipes import discard, outliving_pipes
from caliberflow.errors import InputError


def add_table_arguments(parser: argparse.ArgumentParser) -> Any:
    """Add --set and the hints that any table takes, and return the group of hints."""
    parser.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter",
    )
    hints = parser.add_argument_group("for files that are ambiguous")
    hints.add_argument("--encoding", help="such as cp1251")
    hints.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,"
    )
    hints.add_argument("--sheet", help="of a workbook")
    hints.add_argument(
        "--columns",
        action="extend",
        nargs="+",
        metavar="NAME=COLUMN",
        help="say what the columns are, by number from 1 or by heading: level=3, current=2,4",
    )
    several: dict[str, Any] = {"action": "extend", "nargs": "+"}
    hints.add_argument("--ignore", **several, metavar="COLUMN", help="set columns aside")
    hints.add_argument("--where", **several, metavar="COLUMN=VALUE", help="keep only these rows")
    return hints


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the file of a network, and the hints for reading it."""
    parser.add_argument("file", help="a model file, a table of transitions, a rate matrix or SBML")
    parser.add_argument(
        "--fix", action="extend", nargs="+", metavar="SPECIES", help="hold SBML species constant"
    )
    hints = add_table_arguments(parser)
    hints.add_argument(
        "--orientation", choices=["row", "column"], help="the rates of a matrix lead from its …"
    )
    hints.add_argument(
        "--labels",
        choices=["none", "rows", "columns", "both"],
        help="the labelled sides of a matrix",
    )
    hints.add_argument("--matrix", metavar="NAME", help="one of several in a .mat or .npz file")


def add_network_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the file of a network, and the options that choose what is counted."""
    add_file_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with every digit")
    what = parser.add_argument_group(
        "what to count (default: the file's observables)"
    ).add_mutually_exclusive_group()
    what.add_argument(
        "--current", nargs=2, metavar=("A", "B"), help="jumps from A to B, minus those back"
    )
    what.add_argument("--traffic", nargs=2, metavar=("A", "B"), help="jumps between A and B")
    what.add_argument("--flux", nargs=2, metavar=("A", "B"), help="jumps from A to B")
    what.add_argument("--occupancy", nargs=1, metavar="STATE", help="time in a state")
    what.add_argument(
        "--entropy-production", action="store_const", const=[], help="entropy produced"
    )
    what.add_argument("--observable", metavar="NAME", help="one of the file's observables")


def add_dynamics_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that ask for time-resolved results."""
    add = parser.add_argument_group("time-resolved results, of what is counted first").add_argument
    add("--cumulants", nargs="?", const=4, type=int, metavar="ORDER", help="up to 4, by default")
    add("--spectrum", action="store_const", const=[], help="the noise at each frequency")
    add("--transient", nargs="?", const=[], metavar="START", help="a state, or as in V=-80,c=1")
    add("--passage", nargs="+", metavar="STATE", help="the time from the first to any other")
    add("--sojourn", nargs="+", metavar="STATE", help="the length of a stay in these states")
    add("--interval", action="store_const", const=[], help="the time between counted jumps")
    add("--time", nargs="+", help="times, START:STOP:STEP, or START:STOP:POINTS:log")
    add("--omega", nargs="+", help="angular frequencies, likewise")
    add("--course", metavar="TABLE", help="follow a protocol of conditions in time")
    add("--start", metavar="START", help="of that course: a state, or as in V=-80,c=1")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands. Each names the module of `cli/` that runs it."""
    parser = argparse.ArgumentParser(
        prog="caliberflow", description="Noise and design of Markov jump networks."
    )
    parser.add_argument("--version", action="version", version=f"caliberflow {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, module: str, words: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=words, description=words, allow_abbrev=False)
        sub.set_defaults(module=module)
        return sub

    sub = command(
        "reproduce",
        "runs",
        "Run the whole workflow in this folder. Other arguments go to Snakemake.",
    )
    sub.add_argument(
        "--init", action="store_true", help="only write the default config and model files here"
    )
    sub.add_argument(
        "--snakemake-output",
        action="store_true",
        help="show Snakemake's output, not a progress bar",
    )

    sub = command("analyze", "networks", "Analyze a network.")
    add_network_arguments(sub)
    sub.add_argument("--out", metavar="FOLDER", help="also write the tables and figures there")
    add_dynamics_arguments(sub)

    sub = command("design", "designs", "Design a network. These options override the file's goal.")
    add_network_arguments(sub)
    aim = sub.add_mutually_exclusive_group()
    for flag in ("--minimize", "--maximize"):
        aim.add_argument(flag, metavar="WHAT", help="a formula, or mean, variance or randomness")
    replacing: dict[str, Any] = {"action": "extend", "nargs": "*"}
    sub.add_argument(
        "--subject-to", **replacing, metavar="CONSTRAINT", help="such as 'mean(heat) <= 5'"
    )
    sub.add_argument(
        "--bounds", **replacing, metavar="NAME=LOW:HIGH", help="of a rate or a parameter"
    )
    sub.add_argument(
        "--front",
        nargs="*",
        metavar="FORMULA LEVEL",
        help="design at each level of a formula, as in 'mean(heat)' 2 5 10 or 2:10:20:log",
    )
    sub.add_argument(
        "--hold",
        nargs="*",
        action="extend",
        choices=["affinities", "mean"],
        help="what must not change",
    )
    sub.add_argument(
        "--hold-at",
        **replacing,
        metavar="NAME=VALUE",
        help="the conditions at which --hold applies",
    )
    sub.add_argument(
        "--sweep",
        **replacing,
        metavar="NAME=VALUES",
        help="the conditions over which --out draws before and after",
    )
    sub.add_argument("--mean", type=float, help="hold the mean at this value instead of its own")
    sub.add_argument(
        "--within",
        type=float,
        metavar="FACTOR",
        help="how far each variable may move (default: 10)",
    )
    sub.add_argument(
        "--rates", nargs="+", metavar="NAME", help="vary these transitions: names, or 'A->B'"
    )
    sub.add_argument("--parameters", nargs="+", metavar="NAME", help="vary these parameters")
    sub.add_argument("--restarts", type=int, help="random starts to add")
    sub.add_argument("--seed", type=int, help="of the random starts")
    sub.add_argument("--save", metavar="FILE", help="write the new network as a model file")
    sub.add_argument("--out", metavar="FOLDER", help="write the tables, figure and models there")

    sub = command("fit", "fitting", "Fit a model's parameters to measurements.")
    sub.add_argument("model", help="a model file")
    sub.add_argument("data", help="a table of measurements, or an experiments file")
    several: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
    sub.add_argument("--free", **several, required=True, metavar="NAME", help="what to fit")
    sub.add_argument("--bounds", **several, metavar="NAME=LOW:HIGH", help="either may be empty")
    sub.add_argument("--restarts", type=int, help="random starts (default: 8); 0 skips rivals")
    sub.add_argument(
        "--error-scale",
        choices=("shared", "separate"),
        help="for measurements without errors: one scale for all, or one per series",
    )
    sub.add_argument("--seed", type=int, default=0, help="of the random starts")
    sub.add_argument("--json", action="store_true", help="print JSON, with every digit")
    sub.add_argument("--out", metavar="FOLDER", help="write tables, figures and the model there")
    add_table_arguments(sub)

    sub = command("motion", "motion", "Find a motor's velocity and randomness from its traces.")
    sub.add_argument("data", help="a table of time and position, or an experiments file")
    sub.add_argument("--step", metavar="LENGTH", help="of one step, such as 8.2nm")
    sub.add_argument("--unit", help="of the times, unless their heading says")
    sub.add_argument("--frame", metavar="TIME", help="between samples, if the table counts those")
    sub.add_argument("--window", metavar="TIME", help="default: that of two steps")
    sub.add_argument("--by", **several, metavar="NAME", help="conditions besides atp and load")
    sub.add_argument("--model", metavar="FILE", help="whose parameters are the conditions")
    sub.add_argument("--json", action="store_true", help="print JSON, with every digit")
    sub.add_argument("--out", metavar="FOLDER", help="write the tables and the figure there")
    add_table_arguments(sub)

    sub = command("convert", "networks", "Write any readable network as a model file.")
    add_file_arguments(sub)
    sub.add_argument("model", metavar="MODEL.yaml")

    verify = command("verify", "runs", "Check that an archive is intact.")
    verify.add_argument("archive")
    verify.add_argument(
        "--rerun", action="store_true", help="compute its tables again, and compare"
    )
    diff = command("diff", "runs", "Show how two runs differ.")
    diff.add_argument("runs", nargs=2, metavar="RUN", help="a results folder or an archive")
    for sub in (verify, diff):
        sub.add_argument(
            "--max-gib",
            type=float,
            default=4.0,
            help="the most that an archive may unpack to (default: 4)",
        )
    return parser


def show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"caliberflow: warning: {message}", file=sys.stderr)


def main(argv: list[str] | None = None) -> int:
    """Run a command. Return 0 on success, 1 if a check or a search fell short, 2 for bad input."""
    # Collect garbage rarely. Python would spend half a second on it as it imports and as it ends.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    parser = build_parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and arguments.command != "reproduce":
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    arguments.rest = rest
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        out = getattr(arguments, "out", None)
        if out:
            check_writable(Path(out))
        writes_files = out or getattr(arguments, "save", None) or arguments.command == "convert"
        with warnings.catch_warnings(), outliving_pipes() if writes_files else nullcontext():
            warnings.showwarning = show_warning
            module = import_module(f"caliberflow.cli.{arguments.module}")
            return int(getattr(module, arguments.command)(arguments))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        discard(sys.stdout)
        return 0
    except (InputError, OSError) as error:
        path = getattr(error, "filename", None)
        cause = f"{path}: {error.strerror}" if path and isinstance(error, OSError) else error
        print(f"caliberflow: {cause}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130

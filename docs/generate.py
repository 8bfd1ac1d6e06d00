"""Write a generated part of the manual: `python docs/generate.py reference`, or `rules`."""

import inspect
import re
import subprocess
import sys
import textwrap
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import caliberflow as cf

DOCS = Path(__file__).parent
HEADING = """\
# Reference

Every public name of `import caliberflow as cf`. This page is generated from their docstrings.
[Python](python.md) is the introduction.
"""
# The methods and properties that are meant for users. A class's docstring lists its attributes.
MEMBERS = {
    "Basis": "table forces caliber jacobian observables",
    "Design": "network converged active_bounds table plot save",
    "Fit": "predict shares plot save",
    "Front": "converged variables table plot",
    "Model": (
        "of from_dict with_parameters network observable analyze table sweep_table "
        "parameter_gradients course plot"
    ),
    "Motion": "plot",
    "Steps": "sample",
    "Network": (
        "with_rates current traffic flux occupancy entropy_production observable generator plot"
    ),
    "Statistics": "error flux per_state per_transition plot",
}
SECTIONS = {
    "Args:": "Arguments",
    "Returns:": "Returns",
    "Raises:": "Raises",
    "Attributes:": "Attributes",
}


def call_of(name: str, thing: Any) -> str:
    """Return how a function or a class is called, with its defaults and without its types."""
    is_exception = inspect.isclass(thing) and issubclass(thing, BaseException)
    is_result = inspect.isclass(thing) and "Args:" not in inspect.getdoc(thing)
    if is_exception or is_result or not callable(thing):
        return name
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def as_markdown(paragraph: str) -> str:
    """Turn one paragraph of a docstring into Markdown."""
    first, _, rest = paragraph.partition("\n")
    if first.startswith(">>>"):
        return f"```pycon\n{paragraph}\n```"
    if first not in SECTIONS:
        return paragraph
    body = textwrap.dedent(rest)
    if first == "Returns:":
        return f"**Returns.** {body}"
    entries = re.sub(r"(?m)^(\w[\w, ]*):", r"- `\1`:", body).replace("\n    ", "\n  ")
    return f"**{SECTIONS[first]}**\n\n{entries}"


def entry(name: str) -> str:
    """Return the section of one public name."""
    thing = getattr(cf, name)
    parts = [f"## {name}", f"`cf.{call_of(name, thing)}`"]
    parts += map(as_markdown, inspect.getdoc(thing).split("\n\n"))
    members = []
    for member in MEMBERS.get(name, "").split():
        attribute = getattr(thing, member)
        words = " ".join(inspect.getdoc(attribute).split())
        members.append(f"- `{call_of(member, attribute)}`: {words}")
    if members:
        parts += ["**Members**", "\n".join(members)]
    return "\n\n".join(parts)


def reference() -> str:
    """Return the text of reference.md."""
    names = sorted(cf.__all__, key=str.lower)
    # A class and its function, such as Fit and fit, have one anchor. The second gets a number.
    links = []
    for n, name in enumerate(names):
        is_second = n > 0 and names[n - 1].lower() == name.lower()
        links.append(f"[{name}](#{name.lower()}{'-1' if is_second else ''})")
    index = textwrap.fill(", ".join(links), 100, break_on_hyphens=False)
    return "\n\n".join([HEADING.strip(), index, *map(entry, names)]) + "\n"


def rule_edges() -> list[tuple[str, str]]:
    """Return which rule feeds which, for the target `paper`, as Snakemake finds it."""
    command = [sys.executable, "-m", "snakemake", "paper", "--rulegraph"]
    with TemporaryDirectory() as folder:
        command += ["--snakefile", str(DOCS.parent / "Snakefile"), "--directory", folder]
        graph = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    return sorted(edges)


def rules_picture() -> str:
    """Draw the rules with Graphviz: blue for those that compute, orange for those that draw."""
    edges = rule_edges()
    lines = [
        "rankdir=LR; nodesep=0.12; ranksep=0.45; pad=0.1",
        'node [shape=box, style="rounded,filled", penwidth=0, height=0.3]',
        'node [fontname="Helvetica", fontsize=11]',
        'edge [color="#888888", arrowsize=0.6]',
    ]
    for rule in sorted({rule for edge in edges for rule in edge} - {"paper"}):
        colour = "#f9dfb0" if rule.startswith("draw") else "#c4e0f2"
        lines.append(f'{rule} [fillcolor="{colour}"]')
    # The rule `paper` only gathers all the others, so its arrows would say nothing.
    lines += [f"{source} -> {target}" for source, target in edges if target != "paper"]
    graph = "digraph rules {\n" + "\n".join(lines) + "\n}"
    done = subprocess.run(["dot", "-Tsvg"], input=graph, capture_output=True, text=True, check=True)
    return done.stdout[done.stdout.index("<svg") :]


if __name__ == "__main__":
    if sys.argv[1:] == ["reference"]:
        (DOCS / "reference.md").write_text(reference(), encoding="utf-8")
    elif sys.argv[1:] == ["rules"]:
        (DOCS / "rules.svg").write_text(rules_picture(), encoding="utf-8")
    else:
        sys.exit(__doc__)

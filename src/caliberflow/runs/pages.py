"""The report's pages of claims and of parameters. All text in them is escaped."""

from html import escape
from typing import Any

import pandas as pd

from caliberflow.core.models.model import Model
from caliberflow.runs.compare import flat

STYLE = """
body { font: 14px/1.4 sans-serif; margin: 1.5em; color: #222; }
table { border-collapse: collapse; margin-bottom: 2em; }
th, td { text-align: left; vertical-align: top;
  padding: 0.3em 0.8em; border-bottom: 1px solid #ddd; }
"""
ASSUMPTIONS = (
    "The paper does not give k21, k65 or k16. The shipped model takes them from Liepelt and "
    "Lipowsky, PRL 98, 258102 (2007), Table I.",
    "Nor does it give the concentrations of ADP and phosphate, kT, or the levels of ATP in Fig. 2. "
    "Those below are our choice.",
    "chi56 serves both ADP release and hydrolysis.",
    "The Θ chain's substep rates are roots of rates in 1/s, so they depend on that unit.",
    "The paper does not describe its random networks. Ours are all-to-all, with log-uniform rates.",
    "Timings and their exponents belong to the machine and the solvers that measured them.",
)


def page(title: str, *parts: str) -> str:
    head = (
        f'<!doctype html><meta charset="utf-8"><title>{escape(title)}</title><style>{STYLE}</style>'
    )
    return "\n".join([head, f"<h1>{escape(title)}</h1>", *parts])


def html_table(table: pd.DataFrame) -> str:
    return str(table.astype(str).to_html(index=False, border=0, justify="left", escape=True))


def claims_page(claims: pd.DataFrame) -> str:
    """Return the page of the paper's claims, grouped by their verdicts."""
    parts = []
    for verdict, meaning in {
        "failed": "An identity does not hold.",
        "erratum": "The printed statement fails, and the corrected one holds.",
        "differs": "It depends on the machine or on the parameters, and came out otherwise.",
        "not tested": "This run lacks the sizes, the loads or the motor that it is about.",
        "reproduced": "It holds.",
    }.items():
        if len(rows := claims[claims.verdict == verdict]):
            parts += [f"<h2>{verdict}: {len(rows)}</h2><p>{meaning}</p>"]
            parts += [html_table(rows[["claim", "paper", "measured"]])]
    return page("The paper's claims", *parts)


def parameters_page(motor: Model, config: dict[str, Any], fitted: Model | None = None) -> str:
    """Return the page of what was assumed, the motor's parameters, and every setting."""
    used = (fitted or motor.with_parameters(config["kinesin"]["parameters"])).parameters
    rows = [
        (
            name,
            f"{value:g}",
            "swept" if name in ("atp", "load") else f"{used[name]:g}",
            motor.units.get(name, ""),
        )
        for name, value in motor.parameters.items()
    ]
    return page(
        "Parameters and assumptions",
        "<h2>Assumptions</h2><ul>",
        *(f"<li>{escape(line)}</li>" for line in ASSUMPTIONS),
        "</ul><h2>Kinesin</h2>",
        html_table(pd.DataFrame(rows, columns=["parameter", "model file", "Fig. 2", "unit"])),
        "<h2>Settings</h2>",
        html_table(pd.DataFrame(flat(config), columns=["setting", "value"])),
    )

"""Claims about the paper's results, judged from the run's tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.paper.claims.verdicts import (
    EXACT,
    Claim,
    identity,
    may_differ,
    misprint,
    must_hold,
)

EXPONENT_WITHIN = 0.4  # of the paper's, so that an exponent is nearer to it than to the next power
POOR_FIT = 3  # a factor that timing noise does not explain, so the times are no power law
FAMILIES = {"theta_chain": "the Θ chain", "all_to_all": "all-to-all networks"}
LOOSEST = {"adjoint": EXACT, "rim": 1e-6, "koza": 1e-2, "koza_dense": 1e-2}
ABOUT = 0.25  # the relative difference that the paper's "about" allows
ABOUT_100 = (70, 140)  # states, within a factor of √2, as the timed sizes are a factor of 2 apart


def bounds(ensemble: pd.DataFrame) -> Iterator[Claim]:
    """Yield a claim for each of the three kinetic bounds, judged by its least slack."""
    forward = ensemble.forward.to_numpy()
    backward = ensemble.backward.to_numpy()
    for name, claim, paper, slack in (
        ("bound-depletion", "Population depletion", "π_i ≥ ∂p_ij/∂k_ij", 1 - forward),
        ("bound-causality", "Causality", "∂p_ij/∂k_ij ≥ ∂p_ji/∂k_ij", forward - backward),
        ("bound-compensation", "Le Chatelier-like compensation", "∂p_ji/∂k_ij ≥ 0", backward),
    ):
        measured = f"the least slack in {len(slack):,} networks is {slack.min():.1e} π_i"
        yield must_hold(name, claim, paper, measured, slack.min() >= -EXACT)


def kinesin(sweep: pd.DataFrame, stall: pd.DataFrame, near_stall: float = 1.0) -> Iterator[Claim]:
    """Judge the claims of Fig. 2. The figure marks the loads within `near_stall` pN of stall."""

    def share(rows: pd.DataFrame, *groups: str) -> float:
        columns = [f"share_{group}" for group in groups]
        return float(rows.reindex(columns=columns).sum(axis=1, skipna=False).min(skipna=False))

    groups = [column.removeprefix("share_") for column in sweep if str(column).startswith("share_")]
    defined = sweep.dropna(subset="randomness")
    misfits = (
        defined[groups].sum(axis=1, skipna=False) - defined.randomness
    ).abs() / defined.randomness.abs()
    yield identity(
        "kinesin-decomposition",
        "The groups' noise adds up to the randomness",
        "r = Σ r_group",
        [0.0, *misfits[defined.randomness != 0]],
    )

    light = sweep[sweep.load_pN.abs() == sweep.load_pN.abs().min()]
    for name, claim, atp, names in (
        (
            "kinesin-low-atp",
            "At low load and low [ATP], ATP binding sets the noise",
            light.atp_uM.min(),
            ["atp_binding"],
        ),
        (
            "kinesin-high-atp",
            "At low load and high [ATP], ADP release and hydrolysis do",
            light.atp_uM.max(),
            ["adp_release", "hydrolysis"],
        ),
    ):
        found = share(light[light.atp_uM == atp], *names)
        measured = f"{found:.1%} at {atp:g} µM and {light.load_pN.iloc[0]:g} pN"
        yield may_differ(name, claim, "most of the noise", measured, found > 0.5)
    stalls = stall.dropna(subset="stall_pN")
    distance = (sweep.load_pN - sweep.atp_uM.map(stall.set_index("atp_uM").stall_pN)).abs()
    region = sweep[distance <= near_stall]
    least = share(pd.concat([stalls, region]), "adp_release")
    if stalls.empty:
        measured = "the motor does not stall"
    else:
        at_stall = share(stalls, "adp_release")
        measured = f"at least {at_stall:.1%} at stall, {stalls.stall_pN.max():.4f} pN"
        if len(region):
            measured += (
                f"; at least {least:.1%} at the sweep's loads within {near_stall:g} pN of it"
            )
        else:
            measured += f"; the sweep has no load within {near_stall:g} pN of it"
    yield may_differ(
        "kinesin-stall",
        "Near stall, branching by ADP release sets the noise",
        "most of the noise",
        measured,
        least > 0.5,
    )


def exponents(
    family: str, fits: pd.DataFrame, timings: pd.DataFrame | None = None
) -> Iterator[Claim]:
    """Compare each fitted exponent with the paper's. With `timings`, say where a fit is poor."""
    for fit in fits.dropna(subset="paper_exponent").to_dict("records"):
        name = fit["method"].removesuffix("_dense")  # the paper has one Koza
        if np.isnan(fit["exponent"]):
            measured = "no fit: there is one size, or the time is all overhead"
        else:
            measured = f"N^{fit['exponent']:.1f} over sizes {fit['smallest']} to {fit['largest']}"
            if timings is not None:
                measured += curvature_note(fit, seconds_by_size(timings, fit["method"]))
        yield may_differ(
            f"exponent-{family}-{name}".replace("_", "-").replace(" ", "-"),
            f"How the time of {fit['method']} grows on {FAMILIES[family]}",
            f"N^{fit['paper_exponent']:.1f}",
            measured,
            abs(fit["exponent"] - fit["paper_exponent"]) <= EXPONENT_WITHIN,
        )


def seconds_by_size(timings: pd.DataFrame, series: str) -> pd.Series:
    """Return the times of a method, or of one of its stages, as in "rim inversion"."""
    method, _, stage = series.partition(" ")
    rows = timings[timings.method == method].set_index("size").sort_index()
    return rows[f"{stage}_seconds" if stage else "seconds"]


def curvature_note(fit: Mapping[str, Any], seconds: pd.Series) -> str:
    """Return words for a power law that misses a point by far, with the slope of the last two."""
    log_size = np.log(seconds.index.to_numpy(float))
    log_time = np.log(seconds.to_numpy())
    misses = np.exp(np.abs(np.log(fit["prefactor"]) + fit["exponent"] * log_size - log_time))
    if misses.max() <= POOR_FIT:
        return ""
    last_slope = np.diff(log_time)[-1] / np.diff(log_size)[-1]
    return (
        f"; this power law misses the time at size {seconds.index[misses.argmax()]} by a factor of "
        f"{misses.max():.1f}, and the last slope is {last_slope:.1f}"
    )


def timings(chain: pd.DataFrame, dense: pd.DataFrame) -> Iterator[Claim]:
    """Yield the claims on how much faster RIM is than Koza's method."""

    def speed_up(table: pd.DataFrame) -> pd.Series:
        seconds = table.pivot_table(index="states", columns="method", values="seconds")
        return seconds.get("koza_dense", seconds.get("koza")) / seconds.rim

    def scaled(table: pd.DataFrame, states: int) -> str:
        rows = table[(table.states == states) & (table.method == "koza_dense")]
        sampled = (rows.get("rates_timed", rows.transitions) < rows.transitions).any()
        return ", with Koza's time scaled from a sample of the rates" if sampled else ""

    ratio = speed_up(chain)
    states = min(ratio.index, key=lambda n: abs(np.log(n / 100)))
    yield may_differ(
        "speed-up-theta-chain",
        "RIM beats Koza's method on the Θ chain",
        "over 100× at about 100 states",
        f"{ratio[states]:.0f}× at {states} states{scaled(chain, states)}",
        ratio[states] > 100 and ABOUT_100[0] <= states <= ABOUT_100[1],
    )
    ratio = speed_up(dense)
    ahead = ratio.index[(ratio > 1).cummin()]
    yield may_differ(
        "speed-up-all-to-all",
        "RIM beats Koza's method on all-to-all networks of moderate size",
        "faster up to about 100 states",
        f"faster up to {max(ahead, default=0)} states; {ratio.iloc[-1]:.2g}× at {ratio.index[-1]}"
        + scaled(dense, ratio.index[-1]),
        max(ahead, default=0) >= ABOUT_100[0],
    )
    # Only the engine promises its accuracy. The paper's two methods may lose theirs when stiff.
    errors = (
        pd.concat([chain, dense])
        .fillna({"gradient_error": np.inf})
        .groupby("method")
        .gradient_error.max()
    )
    judge = may_differ if errors["adjoint"] <= EXACT else must_hold
    yield judge(
        "methods-agree",
        "The timed methods give the same gradient",
        "the same gradient",
        ", ".join(f"{method} within {error:.0e}" for method, error in errors.items()),
        all(error <= LOOSEST[method] for method, error in errors.items()),
    )

    states, rates = chain.loc[chain.states.idxmax(), ["states", "transitions"]]
    yield misprint(
        "misprint-theta-links",
        "Links of the Θ chain; N + 1 holds",
        "M ≈ 3N",
        f"{rates // 2} links for {states} states",
        printed=abs(rates / 2 / (3 * states) - 1) < ABOUT,
        corrected=((chain.transitions // 2 - chain.states).nunique() == 1),
    )
    states, rates = dense.loc[dense.states.idxmax(), ["states", "transitions"]]
    yield misprint(
        "misprint-all-to-all-rates",
        "Rates of an all-to-all network; N(N − 1) holds",
        "about 2N²",
        f"{rates} rates for {states} states",
        printed=abs(rates / (2 * states**2) - 1) < ABOUT,
        corrected=(dense.transitions == dense.states * (dense.states - 1)).all(),
    )

"""Claims about the kinetic bounds and the timings, judged from the run's tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from caliberflow.paper.claims.verdicts import (
    EXACT,
    Claim,
    may_differ,
    misprint,
    must_hold,
    not_tested,
)

EXPONENT_WITHIN = 0.4  # of the paper's, so that an exponent is nearer to it than to the next power
POOR_FIT = 3  # a factor that timing noise does not explain, so the times are no power law
FAMILIES = {"theta_chain": "the Θ chain", "all_to_all": "all-to-all networks"}
LOOSEST = {"adjoint": EXACT, "rim": 1e-6, "koza": 1e-2, "koza_dense": 1e-2}
ABOUT = 0.25  # the relative difference that the paper's "about" allows
ABOUT_100 = (70, 140)  # states, within a factor of √2, as the timed sizes are a factor of 2 apart
NOT_TIMED = "{} was not timed at about 100 states"
SIGNIFICANT = 0.1  # of a time. A smaller part would not show on the figure's log axis
# Each form of Koza's method: the end of its claims' ids, and its eigensolver.
BASELINES = {"koza_dense": ("", "a dense eigensolver"), "koza": ("-arpack", "ARPACK")}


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


def exponents(
    family: str, fits: pd.DataFrame, timings: pd.DataFrame | None = None
) -> Iterator[Claim]:
    """Compare each fitted exponent with the paper's. With `timings`, say where a fit is poor."""
    for fit in fits.dropna(subset="paper_exponent").to_dict("records"):
        name = fit["method"].removesuffix("_dense")  # the paper has one Koza
        about = (
            f"exponent-{family}-{name}".replace("_", "-").replace(" ", "-"),
            f"How the time of {fit['method']} grows on {FAMILIES[family]}",
            f"N^{fit['paper_exponent']:.1f}",
        )
        if np.isnan(fit["exponent"]):
            yield not_tested(*about, "no fit: there is one size, or the time is all overhead")
            continue
        measured = f"N^{fit['exponent']:.1f} over sizes {fit['smallest']} to {fit['largest']}"
        if fit["largest"] < ABOUT_100[0]:
            yield not_tested(*about, f"{measured}, while the paper's sizes reach 100")
            continue
        if timings is not None:
            measured += curvature_note(fit, seconds_by_size(timings, fit["method"]))
        is_near = abs(fit["exponent"] - fit["paper_exponent"]) <= EXPONENT_WITHIN
        yield may_differ(*about, measured, is_near)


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


def near_100(timings: pd.DataFrame) -> int | None:
    """Return the number of states that was timed and is nearest to 100, if it is about that."""
    states = min(timings.states, key=lambda n: abs(np.log(n / 100)))
    return int(states) if ABOUT_100[0] <= states <= ABOUT_100[1] else None


def speed_ups(timings: pd.DataFrame, baseline: str) -> pd.Series:
    """Return how many times faster RIM is than a baseline, by the number of states."""
    seconds = timings.pivot_table(index="states", columns="method", values="seconds")
    return seconds[baseline] / seconds.rim


def speed_up_in_words(timings: pd.DataFrame, baseline: str, states: int) -> str:
    """Give the speed-up at one size, with its baseline, and say if that time was scaled."""
    ratio = speed_ups(timings, baseline)[states]
    factor = f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.2g}"
    words = f"{factor}× the speed of {baseline} at {states} states"
    rows = timings[(timings.states == states) & (timings.method == baseline)]
    if (rows.get("rates_timed", rows.transitions) < rows.transitions).any():
        words += ", whose time is scaled from a sample of the rates"
    return words


def chain_speed_up(chain: pd.DataFrame, baseline: str) -> Claim:
    """Judge RIM against one form of Koza's method, on the Θ chain of about 100 states."""
    suffix, solver = BASELINES[baseline]
    about = (
        f"speed-up-theta-chain{suffix}",
        f"RIM beats Koza's method with {solver} on the Θ chain",
        "over 100× at about 100 states",
    )
    states = near_100(chain)
    if states is None or baseline not in set(chain.method):
        return not_tested(*about, NOT_TIMED.format(baseline))
    measured = speed_up_in_words(chain, baseline, states)
    return may_differ(*about, measured, speed_ups(chain, baseline)[states] > 100)


def dense_speed_up(dense: pd.DataFrame, baseline: str) -> Claim:
    """Judge RIM against one form of Koza's method, on each all-to-all size up to about 100."""
    suffix, solver = BASELINES[baseline]
    about = (
        f"speed-up-all-to-all{suffix}",
        f"RIM beats Koza's method with {solver} on all-to-all networks of moderate size",
        "faster up to about 100 states",
    )
    states = near_100(dense)
    if states is None or baseline not in set(dense.method):
        return not_tested(*about, NOT_TIMED.format(baseline))
    ratio = speed_ups(dense, baseline)
    reach = max(ratio.index[(ratio > 1).cummin()], default=0)
    measured = f"faster up to {reach} states; {speed_up_in_words(dense, baseline, states)}"
    return may_differ(*about, measured, reach >= states)


def loop_cost(dense: pd.DataFrame) -> Claim:
    """Judge the supplement's statement that assembling the gradient weighs on RIM's time."""
    about = (
        "loop-cost",
        "The loop that assembles the gradient adds much to RIM's time on all-to-all networks",
        "significantly, up to 100 states",
    )
    states = near_100(dense)
    if states is None:
        return not_tested(*about, NOT_TIMED.format("rim"))
    rows = dense[(dense.method == "rim") & (dense.states <= states)].set_index("states")
    share = rows.assembly_seconds / rows.seconds
    overall = rows.assembly_seconds.sum() / rows.seconds.sum()
    measured = (
        f"{overall:.2%} of the time of all sizes up to {states} states; "
        f"the most at one size is {share.max():.0%}, at {share.idxmax()}"
    )
    return may_differ(*about, measured, overall >= SIGNIFICANT)


def timings(chain: pd.DataFrame, dense: pd.DataFrame) -> Iterator[Claim]:
    """Yield the claims on how much faster RIM is than Koza's method."""
    for baseline in BASELINES:
        yield chain_speed_up(chain, baseline)
        yield dense_speed_up(dense, baseline)
    yield loop_cost(dense)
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

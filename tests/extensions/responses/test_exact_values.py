"""Responses, conditions, roots and extremes against values that were found in other ways."""

import json

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from support import DATA, assert_allclose

import caliberflow as cf
from caliberflow.extensions.study.quantities import quantities

CASES = {case["name"]: case for case in json.loads((DATA / "formulas.json").read_text())}


@pytest.mark.parametrize("name", CASES)
def test_every_value_and_derivative_of_the_reference(name):
    model = cf.Model.from_dict(CASES[name]["model"])
    table = model.table()
    for quantity, exact in CASES[name]["expected"].items():
        assert_allclose(table[quantity], exact["value"], 1e-9)
        slopes = quantities(model, [quantity], by=list(exact["by"]), each_slope=True)[1][0]
        assert_allclose(slopes, list(exact["by"].values()), 1e-7, 1e-200)


@pytest.mark.parametrize("name", ["switch"])
def test_the_command_writes_those_values(name, saved, command, tmp_path):
    path = saved(json.dumps(CASES[name]["model"]))
    assert command("analyze", path, "--out", tmp_path / "out")[0] == 0
    table = pd.read_csv(tmp_path / "out/quantities.csv").set_index("quantity")
    for quantity, exact in CASES[name]["expected"].items():
        assert_allclose(table["value"][quantity], exact["value"], 1e-9)


class Exact:
    """A random stiff network whose rates depend on p and q, solved densely in mpmath."""

    def __init__(self, rng):
        self.size = int(rng.integers(3, 6))
        net = cf.random_network(self.size, int(rng.integers(1, 3)), rng)
        self.ends = list(zip(net.source, net.target, strict=True))
        count = len(self.ends)
        decades = rng.choice([2, 8, 16])
        self.scales = [f"{x:.3e}" for x in 10 ** rng.uniform(-decades / 2, decades / 2, count)]
        self.powers = rng.integers(0, 3, count).tolist()
        self.tilts = [f"{x:.2f}" for x in rng.uniform(-1, 1, count)]
        self.jumps = rng.integers(1, 4, count).tolist()
        self.dwell = [1, *[0] * (self.size - 1)]
        rows = zip(self.ends, self.scales, self.powers, self.tilts, strict=True)
        transitions = [
            {"name": f"e{e}", "from": a, "to": b, "rate": f"{scale} * p^{n} * exp({tilt} * q)"}
            for e, ((a, b), scale, n, tilt) in enumerate(rows)
        ]
        jumps = {f"e{e}": weight for e, weight in enumerate(self.jumps)}
        self.document = {
            "parameters": {"p": 1.3, "q": 0.4},
            "transitions": transitions,
            "observables": {"x": {"jumps": jumps}, "y": {"occupancy": 0}},
        }

    def statistics(self, p, q):
        rows = zip(self.scales, self.powers, self.tilts, strict=True)
        k = [mp.mpf(scale) * p**n * mp.exp(mp.mpf(tilt) * q) for scale, n, tilt in rows]
        bordered = mp.ones(self.size)
        escape = [0] * self.size
        for (i, j), rate in zip(self.ends, k, strict=True):
            bordered[i, j] += rate
            bordered[i, i] -= rate
            escape[i] += rate
        pi = mp.lu_solve(bordered.T, mp.ones(self.size, 1))
        flux = [pi[i] * rate for (i, _), rate in zip(self.ends, k, strict=True)]

        def mean_and_gains(jumps, dwell):
            drift = mp.matrix(dwell)
            for (i, _), rate, weight in zip(self.ends, k, jumps, strict=True):
                drift[i] += rate * weight
            mean = mp.fdot(pi, drift)
            h = mp.lu_solve(bordered, mean - drift)
            return mean, [w + h[j] - h[i] for (i, j), w in zip(self.ends, jumps, strict=True)]

        mean, u = mean_and_gains(self.jumps, [0] * self.size)
        occupancy, v = mean_and_gains([0] * len(k), self.dwell)
        noise = [f * a * a for f, a in zip(flux, u, strict=True)]
        timing = mp.fsum(pi[i] * mean**2 / escape[i] for i in range(self.size))
        return {
            "mean(x)": mean,
            "mean(y)": occupancy,
            "variance(x)": mp.fsum(noise),
            "randomness(x)": mp.fsum(noise) / mean,
            "covariance(x, y)": mp.fsum(f * a * b for f, a, b in zip(flux, u, v, strict=True)),
            'share(x, "e1")': noise[1] / mp.fsum(noise),
            "timing(x)": timing,
            "branching(x)": mp.fsum(noise) - timing,
        }


STEP = "1e-60"  # of the central differences, which at 300 digits are right to 100


def slope(f, name):
    def central(p, q):
        h = mp.mpf(STEP)
        dp, dq = (h, 0) if name == "p" else (0, h)
        return (f(p + dp, q + dq) - f(p - dp, q - dq)) / (2 * h)

    return central


def random_formula(rng, exact, depth):
    """Return a formula's text, and the same as a function of p and q."""
    if not depth:
        text = str(rng.choice(list(exact.statistics(mp.mpf(1), mp.mpf(0)))))
        return text, lambda p, q: exact.statistics(p, q)[text]
    text, f = random_formula(rng, exact, depth - 1)
    other, g = random_formula(rng, exact, 0)
    by_p = slope(f, "p")
    choices = [
        (f"response({text}, q)", slope(f, "q")),
        (f"log_response({text}, p)", lambda p, q: p * by_p(p, q) / f(p, q)),
        (f"at({text}, p=2 * p, q=q / p)", lambda p, q: f(2 * p, q / p)),
        (f"({text}) / {other}", lambda p, q: f(p, q) / g(p, q)),
        (f"sqrt(p * ({text})^2) * {other}", lambda p, q: mp.sqrt(p * f(p, q) ** 2) * g(p, q)),
    ]
    return choices[rng.choice(len(choices), p=[0.3, 0.3, 0.2, 0.1, 0.1])]


@pytest.mark.parametrize("seed", range(30))
def test_random_formulas_on_stiff_networks_agree_with_300_digits(seed):
    rng = np.random.default_rng(seed)
    exact = Exact(rng)
    with mp.workdps(300):
        text, f = random_formula(rng, exact, int(rng.integers(1, 3)))
        point = mp.mpf("1.3"), mp.mpf("0.4")
        value, *slopes = (float(each(*point)) for each in (f, slope(f, "p"), slope(f, "q")))
    model = cf.Model.from_dict(exact.document | {"quantities": {"f": text}})
    (found,), (found_slopes,) = quantities(model, ["f"], by=["p", "q"])
    assert_allclose(found, value, 1e-9, 1e-100)
    assert_allclose(found_slopes, slopes, 0, 1e-7 * max(*map(abs, slopes), 1e-6 * abs(value)))


@pytest.mark.parametrize("seed", range(8))
def test_random_roots_and_extremes_agree_with_high_precision(seed):
    exact = Exact(np.random.default_rng(100 + seed))

    def mean(p):
        return exact.statistics(p, mp.mpf("0.4"))["mean(x)"]

    # Both grow or peak by their factor of p, whatever the network does.
    rising = "p^9 * mean(x) / at(mean(x), p=1) - 2"
    peaked = "p^3 * exp(-20 * log(p)^2) * mean(x)"
    formulas = [f"root({rising}, p, 0.1, 9)"]
    formulas += [f"{function}({peaked}, p, 0.1, 9)" for function in ("argmax", "max_over")]
    found = cf.Model.from_dict(exact.document).table(formulas).iloc[0]
    with mp.workdps(200):

        def height(p, _=0):
            return p**3 * mp.exp(-20 * mp.log(p) ** 2) * mean(p)

        options = {"tol": 1e-60, "verify": False}
        root = mp.findroot(lambda p: p**9 * mean(p) / mean(mp.mpf(1)) - 2, (1, 1.1), **options)
        peak = mp.findroot(lambda p: slope(height, "p")(p, 0) / height(p), (1, 1.1), **options)
        assert_allclose(found, [float(root), float(peak), float(height(peak))], 1e-9)

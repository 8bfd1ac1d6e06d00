"""Designs under constraints, against closed forms, differences and an independent search."""

import json
import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import DATA, NETWORKS, assert_allclose, ring

import caliberflow as cf
from caliberflow.extensions.designing import problem
from caliberflow.extensions.designing.report import front_of_model

FILES = DATA / "designs"


@pytest.fixture(scope="module")
def ring3():
    return cf.read_model(FILES / "ring3.yaml")


def least_randomness(size, heat, current=1.0):
    """Barato and Seifert, PRL 114, 158101."""
    return 1 / np.tanh(heat / (2 * size * current)) / size


def quietest(size, heat, seed=0, **options):
    net = ring(*np.random.default_rng(seed).uniform(0.5, 5, (2, size)))
    names = {"J": net.current(0, 1), "heat": net.entropy_production()}
    constraints = ["mean(J) == 1", f"mean(heat) <= {heat}"]
    goal = {"minimize": "randomness(J)", "subject_to": constraints, "within": 1e3}
    return cf.design(net, observables=names, **goal | options)


@pytest.mark.parametrize("size, heat", [(3, 0.2), (3, 5), (4, 12), (7, 5), (12, 30)])
@pytest.mark.parametrize("seed", range(2))
def test_the_quietest_ring_within_a_budget_of_heat_and_its_prices(size, heat, seed):
    best = quietest(size, heat, seed)
    assert best.converged
    assert_allclose(best.value, least_randomness(size, heat), rtol=1e-6)
    by_heat = -1 / np.sinh(heat / (2 * size)) ** 2 / (2 * size**2)
    assert_allclose(best.constraints.price, [-heat * by_heat, by_heat], rtol=1e-3)
    assert_allclose(best.constraints["value"], [1, heat], rtol=1e-8)
    assert best.constraints.active.all()


def test_the_method_for_large_networks_meets_inequalities_too(monkeypatch):
    monkeypatch.setattr(problem, "SMALL", 0)
    best = quietest(5, 8)
    assert best.converged
    assert_allclose(best.value, least_randomness(5, 8), rtol=1e-6)
    assert_allclose(best.constraints.price[1], -1 / np.sinh(0.8) ** 2 / 50, rtol=1e-3)


def test_the_fastest_ring_within_a_budget_of_rates():
    net = cf.Network([0, 1, 2], [1, 2, 0], [1, 1, 1], names=["a", "b b", "c (1)"])
    constraints = ["rate(a) + 4*rate(b b) + 9 * rate('c (1)') <= 72", "rate(0 -> 1) >= 2"]
    best = cf.design(net, net.flux(0, 1), maximize="mean", subject_to=constraints, within=100)
    assert best.converged
    assert_allclose([best.value, *best.network.rate], [2, 12, 6, 4], rtol=1e-6)
    assert best.constraints.active.tolist() == [True, False]
    assert_allclose(best.constraints.price, [1 / 36, 0], rtol=1e-5)


@pytest.mark.parametrize(
    "goal, constraint, right",
    [
        ({"maximize": "speed"}, "mean(K) <= {}", 10),
        ({"minimize": "sigma"}, "speed >= {}", 2),
        ({"minimize": "variance(J)", "hold": "affinities"}, "mean(pa) + 1 == {}", 1.3),
        ({"maximize": "mean"}, "2 * rate(a -> b) <= rate(b -> c) + {}", 3),
        ({"minimize": "missabs"}, "mean(pa) <= {}", 0.4),
        ({"maximize": "speed"}, "max(rate(a -> b), rate(b -> c)) <= {}", 5),
    ],
)
def test_a_price_is_the_difference_of_two_designs(ring3, goal, constraint, right):
    low, best, high = (
        cf.design(ring3, subject_to=constraint.format(right + step), **goal)
        for step in (-1e-4, 0, 1e-4)
    )
    assert low.converged and best.converged and high.converged
    assert_allclose(best.constraints.price[0], (high.value - low.value) / 2e-4, rtol=1e-3)


def test_a_held_mean_is_a_constraint_with_a_price(ring3):
    word = cf.design(ring3, minimize="variance", mean=2, hold="affinities")
    formula = cf.design(ring3, minimize="variance(J)", subject_to="mean(J) == 2", hold="affinities")
    assert word.constraints.constraint.tolist() == ["mean == 2"]
    assert_allclose(word.constraints.price, formula.constraints.price, rtol=1e-4)
    assert_allclose(word.value, formula.value, rtol=1e-8)


def test_breaking_the_uncertainty_relation_is_infeasible(ring3):
    constraints = ["mean(J) == 1", "variance(J) * mean(ep) <= 1.9 * mean(J)^2"]
    best = cf.design(ring3, minimize="mean(K)", subject_to=constraints, within=100)
    assert best.status == "infeasible" and "misses variance(J) * mean(ep) <= " in best.message
    assert best.constraints.price.isna().all()


@pytest.mark.parametrize("start", [1, 0, -4])
def test_an_energy_crosses_zero(start):
    model = cf.read_model(FILES / "brown_sivak.yaml").with_parameters(w1=start)
    best = cf.design(model, maximize="mean", bounds={"w1": (-10, 10)})
    assert best.converged and not best.active_bounds
    assert_allclose([best.model.parameters["w1"], best.value], [1 - np.log(10), 4.112271], 1e-6)
    assert_allclose(best.table()["after"], 1 - np.log(10), rtol=1e-6)


def test_a_parameter_that_runs_to_zero_ends_on_its_bound_and_says_so():
    model = cf.read_model(FILES / "brown_sivak.yaml")
    best = cf.design(model, maximize="mean", parameters="w1", within=1e12)
    assert best.active_bounds == {"w1": "lower"} and "to let it cross" in best.message
    negative = cf.design(model.with_parameters(w1=-0.1), maximize="mean", parameters="w1")
    assert negative.active_bounds == {"w1": "lower"}
    assert_allclose(negative.values, -1)


@pytest.mark.parametrize(
    "load, options, right",
    [
        (3, {"minimize": "variance", "mean": 25}, 6.666074),
        (6, {"minimize": "variance", "mean": 0}, 7.194810),
        (30, {"minimize": "variance", "mean": 0}, 7.194810),
        (0, {"maximize": "load * velocity", "bounds": {"load": (0, 60)}}, 5.165805),
        (
            0,
            {"maximize": "load", "subject_to": "velocity >= 0", "bounds": {"load": (0, 60)}},
            7.194810,
        ),
    ],
)
def test_kinesins_loads(kinesin, load, options, right):
    best = cf.design(kinesin.with_parameters(load=load), parameters="load", **options)
    assert best.converged
    assert_allclose(best.model.parameters["load"], right, rtol=1e-6)
    assert (
        f"to {best.values[0]:.4g}"
        in best.plot().axes[-1].child_axes[0].get_yticklabels()[0].get_text()
    )


def test_a_rate_may_start_and_end_at_zero():
    net = cf.Network([0, 1, 1, 0], [1, 0, 0, 1], [0, 2, 1, 1], names=["new", "off", "leak", "on"])
    bounds = {"new": (0, 3), "leak": (0, 5)}
    best = cf.design(net, net.occupancy(1), maximize="mean", rates=list(bounds), bounds=bounds)
    assert best.network.rate.tolist() == [3, 2, 0, 1] == best.model.network().rate.tolist()
    assert best.active_bounds == {"new": "upper", "leak": "lower"}
    assert_allclose(best.value, 4 / 6)


def test_a_start_outside_its_bounds_is_moved_inside(ring3):
    best = cf.design(ring3, maximize="speed", bounds={"c -> a": (1, 2), "a -> b": (None, 0.5)})
    assert best.converged
    assert_allclose(best.network.rate[[4, 0]], [2, 0.5])
    assert best.before.network.rate[4] == 40


def test_equal_rates_are_not_taken_for_the_most_random():
    model = cf.read_model(FILES / "one_way_ring.csv")
    best = cf.design(model, maximize="randomness")
    assert best.converged
    assert_allclose(best.value, (100 + 2 * 0.01) / 10.2**2, rtol=1e-6)
    uniform = cf.design(
        cf.read_model(FILES / "uniform_ring.csv"),
        maximize="randomness",
        hold=["affinities", "mean"],
    )
    assert uniform.converged and uniform.value > 1.1 * uniform.before.randomness
    assert (
        cf.design(cf.read_model(FILES / "uniform_ring.csv"), maximize="randomness").status
        == "unbounded"
    )


@pytest.mark.parametrize(
    "goal", ["missabs", "miss", "kl", "max(abs(mean(pa) - 0.5), abs(mean(pb) - 0.3))"]
)
def test_a_goal_converges_at_zero_with_or_without_kinks(ring3, goal):
    best = cf.design(ring3, minimize=goal)
    assert best.converged
    assert_allclose(best.after.occupancy, [0.5, 0.3, 0.2], atol=1e-6)


def test_the_least_of_several_is_raised_to_their_kink(ring3):
    best = cf.design(ring3, maximize="min(mean(pa), min(2 * mean(pb), 3 * mean(pc)))")
    assert best.converged
    assert_allclose(best.value, 6 / 11, rtol=1e-8)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"hold": {"mean": 3.0}}, "hold must be a list.* say mean=3"),
        ({"hold": [("mean", 3.0)]}, "cannot hold"),
        ({"rates": {"a -> b": (1, 2)}}, "ranges go under bounds"),
        ({"within": (0.1, 10)}, "it is one factor"),
        ({"mean": [1, 2]}, "one finite number"),
        ({"restarts": 1.5}, "restarts"),
        ({"minimize": ["speed", "sigma"]}, "one formula"),
        ({"minimize": "2"}, "is a constant"),
        ({"minimize": "sped"}, "did you mean 'speed'"),
        ({"minimize": "__import__('os')"}, "unknown function"),
        ({"subject_to": {"speed": 1}}, "subject_to must be a list"),
        ({"subject_to": ["speed < 1"]}, "needs one of <=, >= or =="),
        ({"subject_to": ["1 <= speed <= 2"]}, "write two"),
        ({"subject_to": [("speed", 1)]}, "a constraint is a text"),
        ({"subject_to": ["mean(j) == 1"]}, r"did you mean 'mean\(J\)'"),
        ({"subject_to": ["rate(a -> d) == 1"]}, "no transition 'a -> d'"),
        ({"bounds": [(1, 2)]}, "by name"),
        ({"bounds": {"a -> b": 3}}, r"must be \(low, high\)"),
        ({"bounds": {"a -> b": (3, 1)}}, "lower one must come first"),
        ({"bounds": {"a -> b": (np.nan, 1)}}, "lower one must come first"),
        ({"bounds": {"a -> b": (-1, 1)}}, "cannot be negative"),
        ({"bounds": {"a -> b": (1, 2)}, "rates": ["b -> a"]}, "not among the rates"),
        ({"observables": {"x": 3}}, "expected an observable"),
    ],
)
def test_an_argument_of_the_wrong_shape_is_refused(ring3, options, message):
    with pytest.raises(cf.InputError, match=message):
        cf.design(ring3, **{"minimize": "randomness"} | options)


def plain_statistics(net, jumps, rate):
    """Return the mean, the variance and the occupancies, from dense solves."""
    source, target = np.array(net.source), np.array(net.target)
    generator = net.with_rates(rate).generator()
    occupancy = np.linalg.solve((generator + 1).T, np.ones(len(generator)))
    drift = np.bincount(source, rate * jumps, len(generator))
    mean = occupancy @ drift
    offset = np.linalg.solve(generator + 1, mean - drift)
    variance = (occupancy[source] * rate) @ (jumps + offset[target] - offset[source]) ** 2
    return mean, variance, occupancy


FORMULAS = {
    "mean(F)": lambda m, v, p, k: m,
    "variance(F)": lambda m, v, p, k: v,
    "randomness(F)": lambda m, v, p, k: v / m,
    "mean(p)": lambda m, v, p, k: p[0],
    "rate(t0) + 2 * rate(t1)": lambda m, v, p, k: k[0] + 2 * k[1],
    "mean(F) / (1 + rate(t2)) - mean(p)": lambda m, v, p, k: m / (1 + k[2]) - p[0],
    "abs(mean(p) - 0.4) + 0.1 * variance(F)": lambda m, v, p, k: abs(p[0] - 0.4) + 0.1 * v,
}


@pytest.mark.parametrize("seed", range(40))
def test_no_converged_design_is_beaten_from_beside_it(seed):
    rng = np.random.default_rng(seed)
    base = cf.random_network(int(rng.integers(3, 6)), int(rng.integers(1, 3)), rng)
    count = len(base.rate)
    rate = np.ones(count) if seed % 4 == 0 else 10 ** rng.uniform(-1, 1, count)
    net = cf.Network(
        base.source, base.target, rate, range(len(base.states)), [f"t{e}" for e in range(count)]
    )
    names = {"F": net.observable(1.0 * (np.arange(count) == 0)), "p": net.occupancy(0)}

    def value(text, x):
        moved = rate * np.exp(x)
        return FORMULAS[text](*plain_statistics(net, names["F"].jumps, moved), moved)

    goal, *held = rng.permutation(list(FORMULAS))[: rng.integers(1, 4)]
    sign = rng.choice([1, -1])
    constraints = [
        (text, rng.choice(["<=", ">=", "=="]), float(value(text, np.zeros(count)))) for text in held
    ]
    best = cf.design(
        net,
        observables=names,
        subject_to=[f"{text} {relation} {right!r}" for text, relation, right in constraints],
        **{"minimize" if sign > 0 else "maximize": str(goal)},
    )
    assert best.converged
    x = np.log(best.factors)
    assert_allclose(best.value, value(goal, x), rtol=1e-9, atol=1e-12)

    def spare(text, relation, right, y):
        return (value(text, y) / right - 1) * np.sign(right) * (-1 if relation == "<=" else 1)

    def is_met(y):
        spares = [(spare(*each, y), each[1]) for each in constraints]
        return all(abs(x) < 1e-8 if relation == "==" else x > -1e-8 for x, relation in spares)

    assert is_met(x)
    limit = np.log(10)
    peer = optimize.minimize(
        lambda y: sign * value(goal, y) / max(abs(best.value), 1e-3),
        np.clip(x + rng.normal(0, 0.02, count), -limit, limit),
        method="SLSQP",
        bounds=[(-limit, limit)] * count,
        constraints=[
            {
                "type": "eq" if each[1] == "==" else "ineq",
                "fun": lambda y, each=each: spare(*each, y),
            }
            for each in constraints
        ],
        options={"ftol": 1e-11, "maxiter": 60},
    )
    if is_met(peer.x):
        assert sign * (value(goal, peer.x) - best.value) > -1e-5 * max(abs(best.value), 1e-3)


def test_a_front_follows_the_closed_form_and_goes_on_past_what_cannot_be_met(ring3):
    levels = [5, -1, 0.5, 2, 10, 1e4]
    goal = {"minimize": "randomness(J)", "subject_to": ["mean(J) == 1"], "within": 1e3}
    found = cf.front(ring3, {"mean(ep)": levels}, **goal)
    table = found.table()
    assert table.level.tolist() == levels and found.converged
    is_met = table.status == "converged"
    assert is_met.tolist() == [True, False, True, True, True, False]
    heat = table.level[is_met]
    assert_allclose(table["value"][is_met], least_randomness(3, heat), rtol=1e-6)
    assert_allclose(table.price[is_met], -1 / np.sinh(heat / 6) ** 2 / 18, rtol=1e-3)
    assert table[~is_met].drop(columns=["level", "status"]).isna().all(axis=None)
    assert_allclose(table.filter(like="at: ").iloc[0], found.designs[0].network.rate)


def test_a_front_hands_a_better_valley_on_to_its_neighbours(saved):
    """Past a = 1 the left well is gone, so coming back from there finds the deeper right one."""
    text = """
    parameters: {a: -1, b: -1}
    transitions: [{from: x, to: y, rate: 1}, {from: y, to: x, rate: 1}]
    """
    model, goal = cf.read_model(saved(text)), "(b^2 - 1)^2 - (a + 1.2) * b"
    levels = np.linspace(-1, 1, 5)
    found = cf.front(model, {"a": levels}, minimize=goal, bounds={"a": (-2, 2), "b": (-2, 2)})
    b = np.linspace(-2, 2, 40_001)[:, None]
    deepest = ((b**2 - 1) ** 2 - (levels + 1.2) * b).min(axis=0)
    assert_allclose(found.table()["value"], deepest, atol=1e-7)


def test_a_front_of_budgets_is_flat_once_they_are_spare(ring3):
    found = cf.front(ring3, {"mean(pa) <=": [0.2, 0.5, 2, 3]}, maximize="mean(pa)")
    free = cf.design(ring3, maximize="mean(pa)").value
    assert_allclose(found.table()["value"], [0.2, 0.5, free, free], rtol=1e-8)
    assert_allclose(found.table().price, [1, 1, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    "levels, message",
    [
        ([1, 2], "one formula"),
        ({"speed": 1}, "must be a list"),
        ({"speed": []}, "needs 1 to"),
        ({"speed": [np.nan]}, "finite"),
        ({"sped": [1]}, "did you mean"),
        ({"speed <= 2": [1]}, "on the right"),
    ],
)
def test_levels_of_the_wrong_shape_are_refused(ring3, levels, message):
    with pytest.raises(cf.InputError, match=message):
        cf.front(ring3, levels, minimize="sigma")


MOTOR = (FILES / "two_state_motor.yaml").read_text()
STATED = MOTOR.replace("rate: 100}", "rate: 100, reverse: w1}", 1)


def test_doubtful_reverses_are_printed_and_warned_of_and_hold_no_affinity(command):
    path = FILES / "two_state_motor.yaml"
    with pytest.warns(cf.InputWarning, match="u1 and w0 have opposite weights.* `reverse: w0`"):
        model = cf.read_model(path)
    with pytest.warns(cf.InputWarning, match="u1 and w0 have opposite weights"):
        model.network().observable([0, 1, -1, 0])
    assert "paired by their order: u0 with u1, w0 with w1" in command("analyze", path)[1]
    with pytest.raises(cf.InputError, match="the affinities cannot be held"):
        cf.design(model, minimize="randomness", hold=["affinities", "mean"])


@pytest.mark.filterwarnings("error")
def test_stated_reverses_give_the_true_entropy_and_bound(saved, command, tmp_path):
    path = saved(STATED)
    assert "assumed" not in command("analyze", path)[1]
    best = cf.design(cf.read_model(path), minimize="randomness", hold=["affinities", "mean"])
    assert_allclose(best.value, 1 / np.tanh(np.log(1000) / 4) / 2, rtol=1e-6)
    best.save(tmp_path / "best.yaml")
    by_hand = cf.Network([0, 1, 0, 1], [1, 0, 1, 0], [100, 100, 1, 10], reverse={1: 2})
    networks = [cf.read_model(file).network() for file in (path, tmp_path / "best.yaml")]
    for net in (*networks, by_hand, pickle.loads(pickle.dumps(by_hand))):
        heat = cf.analyze(net, net.entropy_production()).mean
        assert_allclose(heat, 9990 / 211 * np.log(1000), rtol=1e-8)


@pytest.mark.parametrize(
    "reverse, message",
    [
        ("w0", "line 4: .*does not lead back"),
        ("w2", "line 4: there is no transition 'w2'"),
        ("B -> A", "any of 2"),
    ],
)
def test_a_wrong_reverse_is_refused(saved, reverse, message):
    with pytest.raises(cf.InputError, match=message):
        cf.read_model(saved(STATED.replace("reverse: w1", f"reverse: {reverse}")))


def test_a_transition_may_have_no_reverse_but_not_two(saved):
    net = cf.read_model(saved(STATED.replace("reverse: w1", "reverse: none"))).network()
    assert net.topology.reverse.tolist() == [-1, 2, 1, -1]
    with pytest.raises(cf.InputError, match="two different reverses"):
        cf.Network([0, 1, 0], [1, 0, 1], [1, 1, 1], reverse={0: 1, 2: 1})


def test_the_command_prints_prices_and_writes_a_design(command, tmp_path):
    goal = "--minimize", "randomness(J)", "--subject-to", "mean(J) == 1", "entropy_production <= 5"
    bounds = "--bounds", "b->a=0.01:0.02", "--within", "100"
    status, out, _ = command("design", FILES / "ring3.yaml", *goal, *bounds, "--out", tmp_path)
    assert status == 0 and "Bounds that bind: b → a (upper)" in out
    constraints = pd.read_csv(tmp_path / "design_constraints.csv")
    assert f"{constraints.price[1]:.6g}" in out and (tmp_path / "design.png").exists()
    designed = cf.read_model(tmp_path / "designed.yaml")
    assert_allclose(designed.analyze("ep").mean, 5, rtol=1e-8)
    document = json.loads(command("design", FILES / "ring3.yaml", *goal, *bounds, "--json")[1])
    assert_allclose(document["value"], designed.analyze("J").randomness)
    assert_allclose(document["constraints"][1]["price"], constraints.price[1])


def test_a_model_file_asks_for_a_front_and_options_override_it(saved, command, tmp_path):
    goal = """
design:
  minimize: randomness(J)
  subject_to: ["mean(J) == 1"]
  bounds: {c -> a: [0.1, .inf], a -> b: [null, 500]}
  within: 100
  front: {mean(ep): {start: 2, stop: 6, points: 3}}
"""
    path, folder = saved((FILES / "ring3.yaml").read_text() + goal), tmp_path / "out"
    assert command("design", path, "--out", folder)[0] == 0
    assert_allclose(
        pd.read_csv(folder / "front.csv")["value"], least_randomness(3, np.array([2, 4, 6])), 1e-6
    )
    assert cf.read_model(folder / "designs/level3.yaml").goal == cf.read_model(path).goal
    for words in (["mean(ep)", "3", "1e5"], ["mean(ep)=3,1e5"]):
        status, out, errors = command("design", path, "--front", *words, "--json", "--out", folder)
        assert_allclose(json.loads(out)["designs"][0]["value"], least_randomness(3, 3), rtol=1e-6)
        assert status == 0 and "at 100000: infeasible" in errors
    assert [file.name for file in (folder / "designs").iterdir()] == ["level1.yaml"]
    assert "designs" not in json.loads(command("design", path, "--front", "--json")[1])


def test_a_plot_leaves_the_users_settings_alone(ring3):
    with matplotlib.rc_context({"axes.prop_cycle": "cycler(color='m')", "font.size": 30}):
        settings = dict(matplotlib.rcParams)
        found = cf.front(ring3, {"speed": [1, 2, 1e6]}, minimize="sigma")
        figure = found.plot()
        image = figure._repr_png_()
        assert dict(matplotlib.rcParams) == settings
    assert image == found.plot()._repr_png_()
    assert_allclose(figure.axes[0].lines[0].get_ydata()[:2], found.table()["value"][:2])
    assert "minimize sigma" in found.designs[0].plot().get_suptitle()


def test_the_example_of_kinesins_fuel_reaches_the_bound_where_its_rates_allow():
    model = cf.read_model(NETWORKS / "kinesin_fuel.yaml")
    table = front_of_model(model, model.goal).table().set_index("level")
    assert (table.status == "converged").all()
    bound = least_randomness(4, table.index.to_numpy())
    assert (table["value"] >= bound * (1 - 1e-9)).all()
    assert_allclose(table["value"][20], least_randomness(4, 20), rtol=1e-6)

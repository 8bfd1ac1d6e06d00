"""The guards of the shared library, each from both sides."""

from copy import deepcopy

import numpy as np
import pytest
from support import assert_allclose, assert_says

import caliberflow as cf
from caliberflow.core import response
from caliberflow.core.io import output
from caliberflow.core.models.drawing_tables import positions
from caliberflow.core.models.expressions import MOST_STEPS, Formula
from caliberflow.core.models.ranges import grid, spaced

RING = cf.Network([*"abbcca"], [*"bacbac"], [9, 1, 2, 3, 4, 0.5])


@pytest.mark.parametrize(
    "reference, node", [(None, [0, 1, 0]), ("b", [-1, 0, -1]), ("c", [0, 1, 0])]
)
def test_the_node_symmetry_counts_from_its_reference(reference, node):
    stats = cf.analyze(RING, RING.occupancy("b"))
    assert_allclose(response.symmetries(stats, reference).node, node, atol=1e-12)


def test_an_undefined_randomness_has_no_gradient_even_by_an_absent_transition():
    net = cf.Network([*"abc"], [*"baa"], [1, 2, 3])
    stats = cf.analyze(net, net.current("a", "b"))
    assert np.isnan(stats.randomness) and np.isnan(stats.randomness_gradient).all()
    assert cf.analyze(net, net.flux("a", "b")).randomness_gradient[2] == 0


@pytest.mark.parametrize("first", [[], [("x", "a", 1)], [("a", "x", 0), ("x", "a", 2)]])
def test_the_transition_without_a_reverse_is_the_one_that_is_named(first):
    two_way = [("a", "b", 1), ("b", "a", 2), ("b", "c", 3), ("c", "b", 4)]
    net = cf.Network(*zip(*first, *two_way, ("c", "a", 5), strict=True))
    with pytest.raises(cf.UndefinedError, match=r"\(c → a\) has no reverse"):
        cf.analyze(net, net.entropy_production())


STEPS = RING.current("a", "b")
HEAT = RING.entropy_production()
PAIR = cf.Network([0, 1], [1, 0], [1, 2])
TAIL = cf.Network([*"abbc"], [*"bacb"], [1, 2, 0, 3])  # c is left for good
PIECES = cf.Network([0, 1, 2, 3], [1, 0, 3, 2], [1, 2, 3, 4])
PARALLEL = [0, 1, 0, 1], [1, 0, 1, 0], [1, 2, 3, 4]
MODEL = cf.Model.from_dict(
    {
        "parameters": {"k": 1},
        "transitions": [{"from": "a", "to": "b", "rate": "k"}, {"from": "b", "to": "a", "rate": 2}],
    }
)
REFUSED = [
    (lambda: cf.analyze(RING, []), "no observable to analyze"),
    (lambda: cf.analyze(RING, 3), "expected an observable"),
    (lambda: 2 * HEAT, "cannot be scaled or added"),
    (lambda: STEPS + HEAT, "cannot be scaled or added"),
    (lambda: STEPS + PAIR.flux(0, 1), "different topology"),
    (lambda: STEPS * np.nan, "cannot be scaled by nan"),
    (lambda: RING.observable(), "needs jumps, dwell or both"),
    (lambda: RING.observable(jumps=[1, 2]), "it needs one per transition"),
    (lambda: RING.observable(dwell=[1, np.inf, 0]), "must be finite"),
    (lambda: RING.with_rates(np.ones((2, 2, 6))), "rate has the shape"),
    (lambda: RING.with_rates(np.ones(6) * 1j), "complex"),
    (lambda: cf.Network([0, 1, 2], [1, 2, 0], [1, 1, 1]).flux(1, 0), "no transition from 1 to 0"),
    (
        lambda: cf.Network([0, 1, 2, 3], [1, 2, 3, 0], [1] * 4).current(0, 2),
        "no transition between",
    ),
    (
        lambda: cf.analyze(
            cf.Network(*PARALLEL, reverse={0: 3, 1: 2}), cf.Network(*PARALLEL).entropy_production()
        ),
        "other reverses",
    ),
    (lambda: cf.Network(*PARALLEL, reverse=[3, 2]), "reverse must map"),
    (lambda: cf.Network(*PARALLEL, reverse={9: 1}), "there is no transition 9"),
    (lambda: cf.Network(*PARALLEL, names=["a"]), "4 transitions but 1 names"),
    (lambda: cf.Network("ab", "ba", [1, 2]), "must be a sequence of states"),
    (lambda: cf.Network(0, 1, [1]), "must be a sequence of states"),
    (lambda: cf.Network(np.zeros((2, 2), int), [1, 0], [1, 2]), "one dimension"),
    (lambda: cf.Network([True, False], [False, True], [1, 2]), "True"),
    (lambda: cf.from_matrix([[0, 1], [2, 0]], ["a", "a"]), "more than once"),
    (lambda: cf.cycle_basis(RING, [("a", "b"), ("b", "a")]), "listed twice"),
    (lambda: cf.theta_chain(RING, ("a", "b"), 0), "at least 1 substep"),
    (
        lambda: cf.theta_chain(cf.Network([0, 1, 0], [1, 0, 1], [1, 2, 3]), (0, 1), 2),
        "one transition each way",
    ),
    (
        lambda: cf.theta_chain(cf.Network([0, 1, 0], [1, 0, 1], [1, 2, 3]), (1, 0), 2),
        "one transition each way",
    ),
    (lambda: cf.simulate(RING, 0), "a simulation needs"),
    (lambda: cf.simulate(RING, 1, burn_in=-1), "a simulation needs"),
    (lambda: cf.simulate(RING, 1, runs=0), "a simulation needs"),
    (lambda: cf.randomness_gradient(RING, STEPS, method="guess"), "no method 'guess'"),
    (lambda: cf.Basis(PIECES), "in pieces"),
    (
        lambda: response.symmetries(cf.analyze(TAIL, TAIL.flux("a", "b"))),
        "every flux must be positive",
    ),
    (lambda: response.kinetic_bounds(TAIL, "b", "c"), "a positive flux"),
    (lambda: cf.simulate_record(RING, None), "there are no levels"),
    (lambda: cf.simulate_record(MODEL, None), "there are no levels"),
    (
        lambda: cf.likelihood(
            MODEL, {0: ["a"], 1: ["b"]}, cf.Record([1, 0, 1], [1, 2, 3], conditions={"k": "2 * k"})
        ),
        "need a fit",
    ),
    (lambda: spaced(1, 2), "either points or step"),
    (lambda: spaced(1, 2, points=3, step=1), "either points or step"),
    (lambda: spaced(1, 2, points=3, scale="cubic"), "linear or log"),
    (lambda: spaced(1, 2, step=1, scale="log"), "a log range needs points"),
    (lambda: spaced(0, 2, points=3, scale="log"), "positive ends"),
    (lambda: spaced(1, 2, step=0), "does not lead"),
    (lambda: grid(dict.fromkeys("ab", np.arange(3000.0))), "9,000,000 points"),
    (lambda: Formula.parse("(a + b"), r"where '\)' should be"),
    (lambda: Formula.parse("a + * b"), "a number or a name"),
    (lambda: Formula.parse("mean(+)"), "the name of"),
    (lambda: Formula.parse("at(a, b=1, b=2)"), "one parameter twice"),
    (lambda: Formula.parse("response(a)"), "a comma and"),
]


@pytest.mark.parametrize("call, words", REFUSED, ids=[words for _, words in REFUSED])
def test_a_refusal(call, words):
    assert_says(call, f"refused: .*{words}")


def test_states_keep_their_kind_whatever_holds_them():
    for kind in (list, np.array, lambda x: np.array(x, object), lambda x: np.array(x, np.uint8)):
        net = cf.Network(kind([7, 0]), kind([0, 7]), [1, 3])
        assert net.states == (0, 7)
        assert cf.analyze(net, net.occupancy(7)).mean == 0.75
    for huge in (2**70, -(2**70)):
        assert {*cf.Network([huge, 0], [0, huge], [1, 3]).states} == {0, huge}
    assert cf.Network(np.array(["b", "a"]), np.array(["a", "b"]), [1, 3]).states == ("b", "a")
    assert cf.Network(np.array([0, 2, 0]), np.array([2, 0, 2]), [1, 3, 1]).states == (0, 2)


def test_options_that_change_a_result():
    assert MODEL.table(["+k", "-k", "--k"]).iloc[0].tolist() == [1, -1, 1]
    assert cf.Model.of(PAIR, ["in", "in"]).groups == {"in": [0, 1]}
    cycles = cf.cycle_basis(RING, [("b", "a")])
    stats = cf.analyze(RING, STEPS)
    assert_allclose(abs(response.symmetries(stats, cycles=[*cycles, *cycles]).cycle), [1, 1])
    for method in ("koza", "koza_dense"):
        found = cf.randomness_gradient(RING, STEPS, method=method)
        assert_allclose(found, stats.randomness_gradient, atol=1e-5)  # by finite differences
    assert [output.guarded(1), output.unguarded("'a"), output.unguarded("'=a")] == [1, "'a", "=a"]


def test_a_failed_write_names_the_file_and_not_its_draft(tmp_path):
    with pytest.raises(OSError) as caught, output.atomic(tmp_path / "a.csv"):
        pass  # so there is no draft to move
    assert caught.value.filename == str(tmp_path / "a.csv")


def test_a_long_network_is_laid_across_the_page_and_a_dense_one_on_a_circle():
    ladder = [(n, n + step) for n in range(8) for step in (1, 2) if n + step < 8]
    net = cf.Network(*zip(*ladder, *(link[::-1] for link in ladder), strict=True), np.ones(26))
    x, y = positions(cf.Model.of(net)).T
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.01 and x.std() > 2 * y.std()
    for dense in (cf.all_to_all(6), cf.random_network(20, chords=50)):
        assert_allclose(np.hypot(*positions(cf.Model.of(dense)).T), 1, atol=1e-3)


def test_a_state_is_found_by_its_plain_spelling_only():
    numbered = cf.Network(np.array([0, 1]), np.array([1, 0]), [1, 3])
    assert [numbered.topology.index(state) for state in (1, "1", np.int8(1))] == [1, 1, 1]
    for state in ("01", 2, -1):
        assert_says(lambda: numbered.occupancy(state), "there is no state")  # noqa: B023


@pytest.mark.parametrize("states", [None, range(1, 3), range(3), [2, 1]])
@pytest.mark.parametrize("kind", [np.array, list, lambda x: np.array(x, object)])
def test_numbers_name_the_same_states_however_those_are_listed(states, kind):
    net = cf.Network(np.array([1, 2]), kind([2, 1]), [1, 3], states=states)
    assert [[*net.source], [*net.target]] == [[1, 2], [2, 1]]


def test_a_copy_keeps_a_transition_without_a_reverse():
    net = cf.Network(*PARALLEL, reverse={0: None})
    assert deepcopy(net).topology.reverse.tolist() == net.topology.reverse.tolist()


def test_summaries_of_a_batch_and_of_the_entropy_production():
    assert "batch of 2" in repr(PAIR.with_rates(np.ones((2, 2)))) and "batch" not in repr(PAIR)
    assert "entropy production" in repr(HEAT) and "entropy" not in repr(STEPS)


@pytest.mark.parametrize("method", ["koza", "rim"])
def test_the_papers_methods_take_the_entropy_production(method):
    found = cf.randomness_gradient(RING, HEAT, method=method)
    assert_allclose(found, cf.analyze(RING, HEAT).randomness_gradient, atol=1e-5)


def test_the_entropy_weights_need_every_reverse():
    one_way = cf.Network([0, 1, 2], [1, 2, 0], [1, 1, 1])
    assert_says(lambda: one_way.jump_weights(one_way.entropy_production()), "has no reverse")


@pytest.mark.parametrize(
    "text, words",
    [
        ("1,5", "should be; write decimals with a point$"),
        ("1 5", "should be$"),
        ("exq(1)", r"did you mean 'exp'\? The functions"),
        ("share(j, +)", "where the name of"),
    ],
)
def test_a_formula_gets_the_hint_that_fits(text, words):
    assert_says(lambda: Formula.parse(text), words)


def test_a_formula_that_doubles_at_each_substitution_is_refused():
    def doubled(times):
        formula = Formula.parse("x")
        for _ in range(times):
            formula = Formula.parse("x + x").substituted({"x": formula})

    assert_says(lambda: doubled(3), "")
    assert_says(lambda: doubled(int(np.log2(MOST_STEPS)) + 1), "too long once written out")


def test_ranges_at_the_edges_of_floats():
    assert_says(lambda: spaced(0, 1e300, step=1e-300), "inf points")
    for size in (1e-300, 1e300):
        assert_allclose(spaced(0, 4 * size, points=5), size * np.arange(5), rtol=1e-15)

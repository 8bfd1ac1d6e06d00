"""The guards of the shared library, each from both sides."""

import numpy as np
import pytest
from support import assert_allclose

import caliberflow as cf
from caliberflow.core import response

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

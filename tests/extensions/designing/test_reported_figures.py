"""The tables of a design, against the closed form of the fastest cycle of two states."""

from support import assert_allclose

import caliberflow as cf
from caliberflow.extensions.designing import report


def test_the_tables_hold_the_design_before_and_after():
    net = cf.Network([0, 1], [1, 0], [1, 3], names=["bind", "step"])
    limits = ["rate(bind) + 4 * rate(step) <= 18", "rate(bind) >= 1"]
    tables = report.design_tables(
        cf.design(net, net.flux(1, 0), maximize="mean", subject_to=limits)
    )
    constraints = tables["design_constraints"]
    assert constraints.active.tolist() == [True, False]
    assert_allclose(constraints[["value", "price"]], [[18, 1 / 9], [6, 0]], 1e-5)
    assert_allclose(tables["design"][["mean_before", "mean_after", "value"]], [[0.75, 2, 2]])
    variables = tables["design_variables"][["before", "after", "factor", "rank"]]
    assert_allclose(variables, [[1, 6, 6, 1], [3, 3, 1, 2]], 1e-5)
    transitions = tables["design_transitions"]
    columns = ["rate_before", "rate_after", "flux_before", "flux_after"]
    assert_allclose(transitions[columns], [[1, 6, 0.75, 2], [3, 3, 0.75, 2]], 1e-5)
    occupancy = tables["design_states"][["occupancy_before", "occupancy_after"]]
    assert_allclose(occupancy, [[0.75, 1 / 3], [0.25, 2 / 3]], 1e-5)

"""What Fig. 2 says of a panel follows from its numbers."""

from types import SimpleNamespace

import numpy as np
import pytest

from caliberflow.paper.kinesin import decomposition
from caliberflow.paper.kinesin.decomposition import Axis


@pytest.mark.parametrize(
    "shares, words",
    [
        ([0.9, 0.1], "a"),
        ([0.45, 0.45, 0.1], "a and b tie"),
        ([1 / 3] * 3, "3 groups tie"),
        ([0.14, *[0.086] * 10], ""),
    ],
)
def test_the_leading_group(shares, words):
    assert decomposition.leading_groups(np.array(shares), "abcdefghijk") == words


@pytest.mark.parametrize(
    "share, words",
    [(0.9, "timing"), (0.1, "branching"), (0.5, "timing and branching tie"), (np.nan, "")],
)
def test_the_leading_kind(share, words):
    assert decomposition.leading_kind(share) == words


@pytest.mark.parametrize(
    "timing, labels",
    [
        ([0.9, 0.2], ["timing leads at 1 pN: a", "branching leads at 2 pN"]),
        ([0.9, 0.5], ["timing leads at 1 pN: a", "branching ties at 2 pN"]),
        ([0.9, 0.8], ["timing leads at 1 pN: a", "branching leads nowhere on this axis"]),
        ([np.nan, np.nan], []),
    ],
)
def test_the_regimes(timing, labels):
    shares = np.array([[0.9, *[0.01] * 10], [0.14, *[0.086] * 10]]).T
    panel = SimpleNamespace(timing_share=np.array(timing), shares=shares, x=[1, 2])
    found = decomposition.regime_labels(panel, "abcdefghijk", Axis("load", "pN"))
    assert [*found.values()] == labels


def test_axes_and_grids():
    assert (Axis("c").label, Axis("c").at(2), Axis("c", "µM").label) == ("c", "c = 2", "c (µM)")
    assert [*map(decomposition.grid_shape, (1, 3, 4, 5))] == [(1, 1), (1, 3), (2, 2), (2, 3)]

"""Each rule that turns numbers into a verdict gives each of its verdicts."""

import numpy as np
import pytest

from caliberflow.paper.claims import verdicts

TEXTS = "id", "claim", "paper"


@pytest.mark.parametrize(
    "printed, corrected, verdict",
    [(1, 1, "reproduced"), (1, 0, "reproduced"), (0, 1, "erratum"), (0, 0, "failed")],
)
def test_a_misprint_is_an_erratum_only_if_its_correction_holds(printed, corrected, verdict):
    assert verdicts.misprint(*TEXTS, "measured", printed, corrected).verdict == verdict


@pytest.mark.parametrize(
    "misfits, verdict", [([0, 1e-9], "reproduced"), ([0, 2e-9], "failed"), ([0, np.nan], "failed")]
)
def test_an_identity_holds_within_its_tolerance(misfits, verdict):
    assert verdicts.identity(*TEXTS, misfits).verdict == verdict


def test_the_tally_names_all_that_was_not_reproduced():
    claims = [verdicts.may_differ(name, *TEXTS, holds) for name, holds in (("a", 1), ("b", 0))]
    counts = ["   1 reproduced", "   1 differs: b", "   0 erratum", "   0 failed"]
    assert verdicts.tally(verdicts.as_table(claims)).splitlines()[1:] == counts
    untested = verdicts.as_table([verdicts.not_tested("c", *TEXTS)])
    assert "   1 not tested: c" in verdicts.tally(untested)

"""Two tables agree only if they have the same rows, and numbers within their tolerance."""

import pytest

from caliberflow.runs.compare import flat, table_movement

LOADS = "load_pN,v\n0,1.0\n1,2.0\n2,3.0\n"


@pytest.mark.parametrize(
    "name, old, new, agrees, words",
    [
        ("kinesin", LOADS, LOADS, True, "identical"),
        ("kinesin", LOADS, LOADS.replace("3.0", "3.00000002"), True, "moved by up to 6.7e-09"),
        ("kinesin", LOADS, LOADS.replace("3.0", "3.00000004"), False, "moved by up to 1.3e-08"),
        ("frontier", LOADS, LOADS.replace("3.0", "3.002"), True, "moved"),
        ("frontier", LOADS, LOADS.replace("3.0", "3.004"), False, "moved"),
        ("frontier", "speed_factor,v\n1,1\n2,2\n", "speed_factor,v\n1,1\n2.001,2\n", True, "moved"),
        (
            "kinesin",
            LOADS,
            LOADS.replace("2,3.0", "2.5,3.0"),
            False,
            "in the 2 they share, the same",
        ),
        ("kinesin", LOADS, LOADS.replace("2,3.0\n", ""), False, "3 → 2 rows; in the 2 they share"),
        ("kinesin", LOADS, "load_pN,v\n0,1.000000001\n", False, "in the 1 they share, moved"),
        ("kinesin", LOADS, LOADS + "3,4.0\n", False, "3 → 4 rows"),
        ("kinesin", LOADS, "load_pN,v\n7,1.0\n", False, "3 → 1 rows"),
        ("kinesin", LOADS, LOADS + "2,3.0\n", False, "3 → 4 rows"),
        ("kinesin", LOADS, LOADS.replace("3.0", ""), False, "changed"),
        ("kinesin", LOADS, LOADS.replace("3.0", "fast"), False, "changed"),
        ("kinesin", LOADS, LOADS.replace(",v", ",w"), False, "lacks the columns v"),
        ("kinesin", LOADS, "", False, "cannot be read as a table"),
        *(
            (name, "quantity,v\na,1.0\n", "quantity,v\na,2.0\n", False, "moved")
            for name in ("q", "fit_courses", "design_sweep", "fit_shares", "fit_profiles")
        ),
        ("other", "v\n1\n2\n", "v\n1\n", False, "2 → 1 rows"),
        ("other", "v\n1\n", "v,w\n1,2\n", True, "the same results"),
        ("identities", "id,verdict\na,x\n", "id,verdict\nb,y\na,x\n", True, "1 → 2 rows"),
        ("identities", "id,verdict\na,x\nb,y\n", "id,verdict\na,x\n", False, "2 → 1 rows"),
        ("states", "x,p\n1,0.5\n", "x,p\n2,0.5\n", True, "the same results"),
        (
            "noise",
            "a_gradient,b_gradient\n1.0,1e-16\n",
            "a_gradient,b_gradient\n1.0,-1e-16\n",
            True,
            "same",
        ),
        (
            "noise",
            "a_gradient,b_gradient\n1.0,1e-12\n",
            "a_gradient,b_gradient\n1.0,-1e-12\n",
            False,
            "moved",
        ),
        (
            "q",
            "quantity,value,a_gradient\nv,1.0,1e-17\n",
            "quantity,value,a_gradient\nv,1.0,3e-17\n",
            True,
            "same",
        ),
        ("fit_courses", "time,value\n0,1\n1,\n", "time,value\n0,1\n", True, "same"),
        ("fit_shares", "group,share\na,1\nb,\n", "group,share\na,1\n", True, "same"),
        (
            "design_sweep",
            "design,v\nbefore,1\nafter,2\n",
            "design,v\nbefore,1\nafter,3\n",
            True,
            "same",
        ),
        (
            "design_sweep",
            "design,v\nbefore,1\nafter,2\n",
            "design,v\nbefore,3\nafter,2\n",
            False,
            "moved",
        ),
        (
            "fit_profiles",
            "value,rise,limit\n1,1,4\n2,4,4\n",
            "value,rise,limit\n2,4,4\n",
            True,
            "same",
        ),
        ("fit_profiles", "value,rise,limit\n2,4,4\n", "value,rise,limit\n3,4,4\n", False, "moved"),
    ],
)
def test_tables(tmp_path, name, old, new, agrees, words):
    paths = [tmp_path / run / f"{name}.csv" for run in "ab"]
    for path, text in zip(paths, (old, new), strict=True):
        path.parent.mkdir()
        path.write_text(text)
    said, verdict = table_movement(*paths)
    assert verdict == agrees and words in said, said


def test_settings_are_compared_under_their_dotted_names():
    settings = {"run": "a", "motor": {"data": None, "load": {"start": 1, "step": None}}}
    assert dict(flat(settings)) == {"run": "a", "motor.load": {"start": 1}}

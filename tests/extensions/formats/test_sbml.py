"""SBML that these tests write themselves, against closed forms."""

import json
import math

import libsbml
import pytest
from support import PROJECT, assert_allclose

import caliberflow as cf
from caliberflow.runs.config import load_config


def enzyme(level=3, bind="cell * (on(kon, E, S) - koff * ES)", event=False):
    """E + S ⇌ ES → E + P in a tiny volume, with S given as an amount: 50 per volume."""
    document = libsbml.SBMLDocument(level, {2: 4, 3: 2}[level])
    model, formula = document.createModel(), libsbml.parseL3Formula

    def made(create, **attributes):
        part = create()
        for name, value in attributes.items():
            getattr(part, f"set{name}")(value)
        return part

    made(model.createCompartment, Id="cell", Size=1e-16, Constant=True)
    made(model.createFunctionDefinition, Id="on", Math=formula("lambda(k, a, b, k * a * b)"))
    for name, amount in {"E": 1e-16, "ES": 0, "S": 5e-15, "P": 0}.items():
        flags = {
            "BoundaryCondition": name == "P",
            "Constant": False,
            "HasOnlySubstanceUnits": False,
        }
        made(model.createSpecies, Id=name, Compartment="cell", InitialAmount=amount, **flags)
    for name, value in {"kon": 10, "KD": 20, "koff": 0, "bound": 0}.items():
        made(model.createParameter, Id=name, Value=value, Constant=False)
    made(model.createInitialAssignment, Symbol="koff", Math=formula("kon * KD"))
    made(model.createAssignmentRule, Variable="bound", Math=formula("ES / (E + ES)"))
    for name, left, right, law in (
        ("make", ["ES"], ["E", "P"], "k * 10^2 * ES * cell"),
        ("bind", ["E", "S"], ["ES"], bind),
    ):
        reaction = made(model.createReaction, Id=name, Reversible=name == "bind")
        for create, names in ((reaction.createReactant, left), (reaction.createProduct, right)):
            for species in names:
                made(create, Species=species, Stoichiometry=1, Constant=True)
        kinetics = made(reaction.createKineticLaw, Math=formula(law))
        made(
            kinetics.createLocalParameter if level == 3 else kinetics.createParameter,
            Id="k",
            Value=1,
        )
    if event:
        made(model.createEvent, Id="wash", UseValuesFromTriggerTime=True)
    return libsbml.writeSBMLToString(document)


@pytest.mark.parametrize("level", [2, 3])
def test_parameters_stay_parameters_also_after_converting(saved, command, tmp_path, level):
    path, copy = saved(enzyme(level), "enzyme.xml"), tmp_path / "enzyme.yaml"
    assert command("convert", path, copy, "--fix", "S")[0] == 0
    for source in ([path, "--fix", "S"], [copy]):
        found = json.loads(
            command("analyze", *source, "--occupancy", "ES", "--set", "KD=40", "--json")[1]
        )
        assert [t["transition"] for t in found["transitions"]] == ["bind", "bind (reverse)", "make"]
        assert_allclose(found["mean"], 500 / (500 + 400 + 100))
        assert_allclose(found["parameters"]["S"]["mean_derivative"], 10 * 500 / 1000**2)
        assert_allclose(found["parameters"]["make_k"]["mean_derivative"], -100 * 500 / 1000**2)
    copy.write_text("# edited\n" + copy.read_text())
    assert "is kept as" in command("convert", path, copy, "--fix", "S")[1]


@pytest.mark.parametrize(
    "text, fix, message",
    [
        (enzyme(), [], "reaction bind: it changes E by -1, S by -1, ES by .1.*--fix S$"),
        (enzyme(), ["s"], "no species 's' to fix; did you mean 'S'"),
        (enzyme(bind="kon * E^2"), ["S"], "reaction bind: it is not first order in E"),
        (enzyme(bind="kon * bound * E"), ["S"], "reaction bind: it is not first order"),
        (enzyme(bind="kon * E + 1"), ["S"], "reaction bind: its law is not first order"),
        (enzyme(bind="E * exp(-time)"), ["S"], "reaction bind: it depends on time"),
        (enzyme(bind="E * piecewise(1, S > 1, 2)"), ["S"], "reaction bind: it uses piecewise"),
        (enzyme()[:-200], ["S"], r"line \d+: this is not valid SBML"),
    ],
    ids=range(8),
)
def test_other_models_are_refused_with_the_reaction_at_fault(saved, text, fix, message):
    with pytest.raises(cf.InputError, match=message):
        cf.read_model(saved(text, "model.xml"), fix=fix)


def test_events_are_left_out_with_a_warning(saved):
    with pytest.warns(cf.InputWarning, match=r"events were left out \(wash\)"):
        model = cf.read_model(saved(enzyme(event=True), "model.txt"), fix=["S"])
    assert_allclose(model.network().rate, [500, 200, 100])


def test_the_config_can_fix_species(saved):
    entry = {"path": str(saved(enzyme(), "model.xml")), "fix": "S"}
    assert load_config({"networks": {"e": entry}}, PROJECT)["networks"]["e"]["fix"] == ["S"]


@pytest.mark.parametrize(
    "factor, value",
    [
        ("log(2, KD)", math.log2(20)),
        ("log10(KD)", math.log10(20)),
        ("ln(KD)", math.log(20)),
        ("root(3, KD)", 20 ** (1 / 3)),
        ("sqrt(KD + 5)", 5),
        ("min(KD, kon, 15)", 10),
        ("max(kon, KD, 15)", 20),
        ("exp(-KD / kon)", math.exp(-2)),
        ("abs(kon - KD)^2", 100),
    ],
)
def test_functions_have_their_values(saved, factor, value):
    model = cf.read_model(saved(enzyme(bind=f"cell * E * {factor}"), "model.xml"), fix=["S"])
    assert_allclose(model.network().rate[model.topology.find("bind")], value, rtol=1e-14)

"""Read a whole model file, which docs/networks.md describes."""

from dataclasses import replace
from pathlib import Path

from caliberflow.core.io.label_checks import check_labels
from caliberflow.core.io.yaml_model import named, network_sections, with_unit
from caliberflow.core.io.yaml_tree import Node, read_yaml
from caliberflow.core.models.expressions import Formula
from caliberflow.core.models.model import Model, Quantity
from caliberflow.extensions.models.formula_names import check_names
from caliberflow.extensions.models.sections import read_goal, read_levels, read_request, read_sweep


def read_model_file(path: str | Path) -> Model:
    """Read a file that is known to be a model file. `read_model` takes any format."""
    model = from_nodes(str(path), read_yaml(path))
    check_labels(model)
    return model


def from_nodes(origin: str, root: Node) -> Model:
    """Build a model from the YAML tree of a model file, and check each of its sections."""
    model = network_sections(origin, root)
    top = root.mapping("a model file")
    if "levels" in top:
        model = replace(model, levels=read_levels(model, top["levels"]))
    asked = {name: read_request(model, name, node) for name, node in named(top, "dynamics").items()}
    if len({name.casefold() for name in asked}) < len(asked):
        raise top["dynamics"].error("two requests have names that differ only in case")
    model = replace(model, dynamics=asked)
    model = replace(model, quantities=read_quantities(model, named(top, "quantities")))
    return replace(
        model,
        sweep=read_sweep(model, top["sweep"]) if "sweep" in top else {},
        goal=read_goal(model, top["design"]) if "design" in top else {},
    )


def read_quantities(model: Model, nodes: dict[str, Node]) -> dict[str, Quantity]:
    """Read the quantities. Each may use the statistics, and the quantities before it."""
    known = [*model.parameters, *model.derived]
    quantities = {}
    for name, node in nodes.items():
        if name in known:
            raise node.error(f"{name!r} names both a quantity and a parameter or a derived value")
        what = f"the quantity {name}"
        entry = with_unit(node, what)
        with entry["value"].blamed():
            parsed = Formula.parse(entry["value"].text(what))
            unknown = f"{what} uses the unknown name {{}} in {parsed.text[:80]!r}"
            check_names(model, parsed, known, unknown)
        quantities[name] = Quantity(parsed, entry["unit"].text("a unit") if "unit" in entry else "")
        known.append(name)
    return quantities

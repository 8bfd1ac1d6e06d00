"""Write a model file."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from caliberflow.core.io.output import write_text
from caliberflow.core.io.yaml_model import VERSION
from caliberflow.core.models.model import Model, Transition
from caliberflow.core.network import Network, Observable
from caliberflow.core.reverses import NO_REVERSE
from caliberflow.extensions.models.sections import written


def write_model(model: Model | Network, path: str | Path) -> None:
    """Save a YAML model file that reads back to the same numbers.

    Args:
        model: A model or a network.
        path: The file, which is written whole or not at all.

    Raises:
        InputError: For a batch of networks.
        OSError: If the file cannot be written.

    >>> import tempfile, caliberflow as cf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cf.write_model(cf.Network([0, 1], [1, 0], [1, 3]), f"{folder}/pair.yaml")
    ...     cf.read_model(f"{folder}/pair.yaml").network().rate
    array([1., 3.])
    """
    if isinstance(model, Network):
        model = Model.of(model)
    # Parallel channels need names of their own before weights can tell them apart.
    names = [model.topology.name(e) for e in range(len(model.transitions))]
    shared = len(set(names)) < len(names)
    if shared:
        for e, transition in enumerate(model.transitions):
            if not transition.name:
                names[e] += f" #{e + 1}"
    states = [str(state) for state in model.topology.states]

    def weights(observable: Observable) -> dict[str, Any]:
        if observable.entropy:
            return {"entropy_production": True}
        jumps = {names[e]: float(observable.jumps[e]) for e in np.flatnonzero(observable.jumps)}
        dwell = {states[i]: float(observable.dwell[i]) for i in np.flatnonzero(observable.dwell)}
        return {"jumps": jumps} | ({"dwell": dwell} if dwell else {})

    def entry(e: int, t: Transition) -> dict[str, Any]:
        """Return the model file's entry for transition e."""
        rate = t.rate.text if t.rate.leaf is None else t.rate.leaf
        name = names[e] if shared else t.name
        written = {"from": t.source, "to": t.target, "rate": rate, "name": name, "group": t.group}
        back = model.topology.stated_reverses.get(e)
        if back is not None:
            written["reverse"] = "none" if back == NO_REVERSE else names[back]
        return present(written)

    drawn = {
        s: present({"label": d.label, "position": [*(d.position or ())]})
        for s, d in model.drawings.items()
    }
    document = {
        "version": VERSION,
        "description": model.description,
        "time_unit": model.time_unit,
        "parameters": {
            name: {"value": value, "unit": model.units[name]} if name in model.units else value
            for name, value in model.parameters.items()
        },
        "derived": {name: formula.text for name, formula in model.derived.items()},
        "states": drawn if any(drawn.values()) else states,
        "transitions": [entry(e, t) for e, t in enumerate(model.transitions)],
        "levels": dict(model.levels),
        "start": {state: formula.text for state, formula in model.start.items()},
        "observables": {name: weights(x) for name, x in model.observables.items()},
        "dynamics": {name: written(request) for name, request in model.dynamics.items()},
        "quantities": {
            name: present({"value": quantity.formula.text, "unit": quantity.unit})
            for name, quantity in model.quantities.items()
        },
        "sweep": {name: values.tolist() for name, values in model.sweep.items()},
        "design": dict(model.goal),
    }
    text = yaml.safe_dump(
        present(document), allow_unicode=True, sort_keys=False, default_flow_style=None, width=200
    )
    write_text(text, path)


def present(entries: dict[str, Any]) -> dict[str, Any]:
    """Drop the entries that are empty. A zero is kept."""
    return {key: value for key, value in entries.items() if value or value == 0}

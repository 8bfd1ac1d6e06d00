"""The kinds of experiment that a fit takes, each in a module of its own.

To add one, write a module with its `KIND`, and list that in `KIND_NAMES`.
"""

from importlib import import_module

from caliberflow.extensions.fitting.experiment_lists import KIND_NAMES
from caliberflow.extensions.fitting.kinds.base import ExperimentKind

KINDS: dict[str, ExperimentKind] = {
    name: import_module(f"{__name__}.{name}").KIND for name in KIND_NAMES
}

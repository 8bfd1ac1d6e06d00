"""What a fit needs to know about a kind of experiment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.model import Model
from caliberflow.extensions.fitting.experiment_lists import Entry
from caliberflow.extensions.fitting.terms.base import Term
from caliberflow.extensions.formats.tables.sources import Source


@dataclass(frozen=True)
class ExperimentKind:
    """How one kind is read, what it adds to a fit, and how it is drawn.

    Attributes:
        data_type: The class of its data, once they are read.
        read: Reads an entry's file, given the model and the entry's options.
        terms: Turns its data into terms of a fit, given the model and the free parameters.
        figures: Those that show it, by their names in `plots/experiments.py`.
        tables: Those that its terms fill for these figures.
        options, required: The keys that an entry may have beside the shared ones, and must have.
        claims: Tells whether a bare table is of this kind.
        for_model: Completes data that were read before the model was known.
        extended: Gives a model what these data need of it, such as a quantity.
        motion: For a motor's data, measures them with no model, as `MeasuredTraces`.
    """

    data_type: type
    read: Callable[[Entry, Model, dict[str, Any]], Any]
    terms: Callable[[Model, Sequence[str], Any], Sequence[Term]]
    figures: Sequence[str]
    tables: Sequence[str] = ()
    options: Sequence[str] = ()
    required: Sequence[str] = ()
    claims: Callable[[Source, Model, Hints], bool] = lambda *_: False
    for_model: Callable[[Any, Model], Any] = lambda data, _: data
    extended: Callable[[Model, Any], Model] = lambda model, _: model
    motion: Callable[[Any], Any] | None = None

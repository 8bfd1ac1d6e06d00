"""Time courses under a protocol."""

from caliberflow.core.io.encoding import Hints
from caliberflow.core.models.model import Model
from caliberflow.extensions.courses.course import Course
from caliberflow.extensions.courses.reading import course_kind
from caliberflow.extensions.fitting.bare_tables import names_in_header
from caliberflow.extensions.fitting.kinds.base import ExperimentKind
from caliberflow.extensions.fitting.terms.course import CourseTerm
from caliberflow.extensions.formats.tables.sources import Source


def claims(source: Source, model: Model, hints: Hints) -> bool:
    """Claim a table with a time and a quantity, unless the time is one of the model's names."""
    if "time" in model.parameters or "time" in model.quantities:
        return False
    names = names_in_header(source, course_kind(model), hints)
    return "time" in names and bool(names & model.quantities.keys())


KIND = ExperimentKind(
    data_type=Course,
    read=lambda entry, _, options: Course(entry.path, **options),
    terms=lambda model, free, course: [CourseTerm(model, free, course)],
    figures=("fit_courses",),
    tables=("fit_courses",),
    options=("start", "sweeps", "quantity"),
    claims=claims,
)

"""Page sizes, the palette's roles, panel letters, users' text, and saving."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from caliberflow.core.io.encoding import warn
from caliberflow.core.io.output import atomic

COLUMN, PAGE = 3.375, 7.0  # inches, in Physical Review
SCREEN_DPI = 110  # at which a page's width fits a notebook's cell
# Places in the style file's palette.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, BLACK, WINE, INDIGO = (f"C{n}" for n in range(10))
GREY = "0.55"
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "koza_dense": {"color": RED, "marker": "s"},
    "koza": {"color": "#EFAE85", "marker": "D", "markersize": 3},
    "rim": {"color": BLUE, "marker": "o"},
    "adjoint": {"color": BLACK, "marker": "^"},
}
METHOD_NAMES = {
    "koza_dense": "Koza",
    "koza": "Koza, tuned solver",
    "rim": "RIM",
    "adjoint": "adjoint",
}


def use_style(path: str | Path) -> None:
    """Apply a style file on top of matplotlib's defaults, whatever the user's own are."""
    matplotlib.style.use(["default", str(Path(path).resolve())])


class StyledFigure(Figure):
    """A figure that can keep a style of its own, as matplotlib reads some settings only to draw."""

    style_file: Path | None = None
    lacks_letters = False

    def in_own_style(self) -> AbstractContextManager[Any]:
        return style_context(self.style_file) if self.style_file else nullcontext()

    @contextmanager
    def one_font_warning(self) -> Iterator[None]:
        """Replace matplotlib's warning for each missing letter with one for the figure."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "Glyph|Matplotlib currently does not support")
            yield
        letters: dict[str, None] = {}
        for each in caught:
            if glyph := re.match(r"Glyph ([0-9]+) .*missing", str(each.message)):
                letters[chr(int(glyph[1]))] = None
            elif "currently does not support" not in str(each.message):
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        if letters and not self.lacks_letters:
            self.lacks_letters = True
            warn(
                f"the figures' font lacks letters such as {''.join(letters)[:8]}, which show as "
                "boxes. Name a font that has them as font.family in the style, or use other names"
            )

    def draw(self, renderer: Any) -> None:
        with self.in_own_style(), self.one_font_warning():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with self.in_own_style(), self.one_font_warning():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Show the figure in a notebook, even where pyplot was never imported."""
        image = BytesIO()
        self.savefig(image, format="png", dpi=SCREEN_DPI)
        return image.getvalue()


def style_context(path: Path) -> AbstractContextManager[Any]:
    return matplotlib.style.context(["default", str(path.resolve())])


def styled(draw: Callable[[], Figure], path: Path) -> Figure:
    """Draw a figure in a style that it keeps, and leave matplotlib's settings as they were."""
    with style_context(path):
        figure = draw()
    if isinstance(figure, StyledFigure):
        figure.style_file = path
    return figure


def new_figure(width: float, height: float) -> Figure:
    return StyledFigure((width, height), layout="constrained")


def letter(axes: Any, text: str, left: float = 0) -> None:
    """Put a panel's letter above its upper left corner, moved `left` by some points."""
    shift = ScaledTranslation(-left / 72, 4 / 72, axes.get_figure(root=True).dpi_scale_trans)
    axes.text(
        0,
        1,
        f"({text})",
        transform=axes.transAxes + shift,
        weight="bold",
        va="bottom",
        size="large",
    )


def literal(text: object, longest: int = 36) -> str:
    """Return a user's label so that matplotlib prints it as typed, cut short if it must be."""
    words = " ".join(str(text).split())
    if len(words) > longest:
        words = f"{words[: longest // 2]}…{words[1 - (longest + 1) // 2 :]}"
    return words.replace("$", r"\$")


def tint(colour: Any, strength: float) -> tuple[float, float, float]:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def concentration(micromolar: float) -> str:
    return f"{micromolar / 1000:.4g} mM" if micromolar >= 1000 else f"{micromolar:.4g} µM"


def save_figure(figure: Figure, paths: Iterable[str | Path]) -> None:
    """Save in each path's format, without a date, so that the same figure gives the same bytes."""
    for path in map(Path, paths):
        metadata = {"CreationDate": None} if path.suffix == ".pdf" else None
        with atomic(path) as draft:
            figure.savefig(draft, format=path.suffix[1:], metadata=metadata)
        # One layout serves every format. With no engine at all, none is drawn twice.
        with matplotlib.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)

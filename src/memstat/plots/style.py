"""The look of every figure: mplhep's plain style, at the size of a journal column."""

import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
import mplhep
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

#: M. Petroff's ten colours for colour-blind readers, arXiv:2107.02270.
COLOURS = (
    *("#3f90da", "#ffa90e", "#bd1f01", "#94a4a2", "#832db6"),
    *("#a96b59", "#e76300", "#b9ac70", "#717581", "#92dadd"),
)
BLUE, ORANGE, RED, GREY = COLOURS[:4]
PALE = "#e6e6e6"
#: The ±1σ and ±2σ bands, which differ in lightness too.
INNER_BAND, OUTER_BAND = "#85d1fb", "#ffdf7f"
DASHES = ("-", "--", "-.", ":")
#: The first has the look; the second has the letters that the first lacks.
FONTS = ("TeX Gyre Heros", "DejaVu Sans")
FONT_SIZE, SMALL_FONT_SIZE = 13, 11

_TICKS = {"major.size": 6, "minor.size": 3, "labelsize": SMALL_FONT_SIZE, "major.pad": 5}
_SETTINGS = {
    "font.family": list(FONTS),
    "font.size": FONT_SIZE,
    "mathtext.default": matplotlib.rcParamsDefault["mathtext.default"],
    "mathtext.fallback": "stixsans",
    "axes.linewidth": 1.0,
    "axes.titlesize": SMALL_FONT_SIZE,
    "axes.unicode_minus": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-300, 300),
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.titlesize": FONT_SIZE,
    "legend.fontsize": SMALL_FONT_SIZE,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.8,
    "legend.labelspacing": 0.35,
    "lines.markersize": 4.5,
    "savefig.dpi": 150,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in _TICKS.items()},
}


def styled() -> AbstractContextManager[None]:
    sheets: list[Any] = ["default", mplhep.style.ROOT, _SETTINGS]
    return matplotlib.style.context(sheets)


class StyledFigure(Figure):
    """Matplotlib makes ticks and finds fonts when it draws, so the style must hold then too."""

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with styled():
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        """For notebooks."""
        return as_png(self)


def as_png(figure: Figure, dpi: int = 100) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def line(index: int) -> dict[str, Any]:
    """Lines differ in their dashes too, for print in grey."""
    return {"color": colour(index), "linestyle": DASHES[index % len(DASHES)], "linewidth": 1.8}

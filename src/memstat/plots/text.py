"""Text for figures. What users wrote is shown as written, never as markup."""

from collections import Counter
from collections.abc import Sequence
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path

from memstat.plots.style import FONT_SIZE, FONTS, SMALL_FONT_SIZE
from memstat.registry import VARIABLES
from memstat.support.rounding import general, to_error

_TYPESET = {
    "P_lT": r"Lepton $p_\mathrm{T}$ [GeV]",
    "P_lz": r"Lepton $p_z$ [GeV]",
    "eta_l": r"Lepton $\eta$",
    "M_T": r"$M_\mathrm{T}$ [GeV]",
    "M_T2": r"$M_\mathrm{T2}$ [GeV]",
    "M_CT": r"$M_\mathrm{CT}$ [GeV]",
    "m_ll": r"$m_{\ell\ell}$ [GeV]",
    "P_lz_max": r"Larger lepton $|p_z|$ [GeV]",
    "P_lz_min": r"Signed smaller lepton $|p_z|$ [GeV]",
    "m_lb": r"$m_{\ell b}$ [GeV]",
    "met": r"Missing $p_\mathrm{T}$ [GeV]",
    "P_jT": r"Hardest jet's $p_\mathrm{T}$ [GeV]",
    "P_photonT": r"Hardest photon's $p_\mathrm{T}$ [GeV]",
}
_BUILT_IN = {VARIABLES[variable].label: typeset for variable, typeset in _TYPESET.items()}
#: No figure has room for more characters in a line.
_LONGEST = 200


def literal(text: str, inches: float = 2.4, size: float = SMALL_FONT_SIZE) -> str:
    """`text` for matplotlib: within this width, on one line, and with no dollar sign as markup.

    A character that the fonts lack is shown by its code. Too long a text loses its middle.
    """
    shown = "".join(c if _is_drawable(c) else ascii(c)[1:-1] for c in _shortened(text, _LONGEST))
    fitted, length = shown, len(shown)
    while length > 3 and (found := width(fitted, size)) > inches:
        length = min(length - 1, int(length * inches / found) + 1)
        fitted = _shortened(shown, length)
    return fitted.replace("$", r"\$")


def distinct(texts: Sequence[str], inches: float) -> list[str]:
    """`literal` of each. Those that shortening makes alike get their number in the list."""
    shown = [literal(text, inches) for text in texts]
    alike = Counter(short for short, _ in set(zip(shown, texts, strict=True)))
    return [f"{text} ({n})" if alike[text] > 1 else text for n, text in enumerate(shown, start=1)]


def width(text: str, size: float = SMALL_FONT_SIZE) -> float:
    """In inches."""
    font = FontProperties(family=list(FONTS), size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def axis_label(name: str, unit: str = "", inches: float = 4.0) -> str:
    suffix = f" [{literal(unit, 0.35 * inches, FONT_SIZE)}]" if unit else ""
    return literal(name, inches - width(suffix, FONT_SIZE), FONT_SIZE) + suffix


def observable_label(label: str, inches: float = 4.0) -> str:
    return _BUILT_IN.get(label) or axis_label(label, inches=inches)


def number(value: float | None, digits: int = 3) -> str:
    return _with_minus(general(value, digits))


def rounded(value: float | None, error: float | None) -> str:
    return _with_minus(to_error(value, error))


def plus_minus(value: float | None, error: float | None) -> str:
    spread = f" ± {to_error(error, error)}" if error else ""
    return rounded(value, error) + spread


def _with_minus(digits: str) -> str:
    return digits.replace("-", "−")


def _shortened(text: str, length: int) -> str:
    if len(text) <= length:
        return text
    return f"{text[: length // 2]}…{text[len(text) - (length - 1) // 2 :]}"


def _is_drawable(character: str) -> bool:
    return character.isprintable() and ord(character) in _glyphs()


@cache
def _glyphs() -> frozenset[int]:
    fonts = (get_font(findfont(FontProperties(family=[family]))) for family in FONTS)
    return frozenset().union(*(font.get_charmap() for font in fonts))

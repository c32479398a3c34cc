"""Numbers for people to read. A missing one is "-"."""

import math


def general(number: float | None, digits: int = 3) -> str:
    """So many significant digits, with an exponent only for very large and small numbers."""
    if number is None or not math.isfinite(number):
        return "-"
    return f"{number:.0f}" if 10**digits - 1 <= abs(number) < 1e9 else f"{number:.{digits}g}"


def to_error(number: float | None, error: float | None, *, sign: str = "") -> str:
    """Rounded to where the error shows two significant digits, or three if it starts below 3.5."""
    if number is None or not (math.isfinite(number) and error and 1e-6 < error < 1e9):
        return general(number, 4)
    decimals = max(1 - math.floor(math.log10(error / 3.5)), 0)
    return f"{number:{sign}z.{decimals}f}"

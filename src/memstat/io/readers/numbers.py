"""Numbers as programs and people spell them."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from memstat.errors import DataError
from memstat.support.types import Floats

# Fortran writes 1.0D+03, and drops the letter from three-digit exponents: 1.0-100.
_FORTRAN = re.compile(r"([-+]?(?:\d+\.\d*|\.\d+|\d+(?=[dD])))(?:[dD]([-+]?\d+)|([-+]\d{3}))")


def to_number(text: str) -> float | None:
    """The value of a number written with a decimal point, or None."""
    if "_" in text:
        return None
    try:
        return float(text)
    except ValueError:
        match = _FORTRAN.fullmatch(text)
        return float(f"{match[1]}e{match[2] or match[3]}") if match else None


def number_rows(rows: Sequence[str], width: int, where: str | Callable[[int], str]) -> Floats:
    """(n, width) from rows of exactly `width` numbers between blanks. `where` may go by row."""
    if not rows:
        return np.empty((0, width))
    for attempt in (rows, (row.replace("D", "E").replace("d", "e") for row in rows)):
        try:
            table = np.loadtxt(attempt, comments=None, ndmin=2)
        except ValueError:
            continue
        if table.shape == (len(rows), width):
            return table
    table = np.empty((len(rows), width))
    for i, row in enumerate(rows):
        values = [to_number(field) for field in row.split()]
        if len(values) != width or None in values:
            place = where if isinstance(where, str) else where(i)
            raise DataError(f"{place}: expected {width} numbers, not {quoted(row)}")
        table[i] = values
    return table


def quoted(text: str) -> str:
    """A short, printable extract for a message."""
    text = " ".join(text.split())
    return repr(text if len(text) <= 120 else text[:117] + "...")

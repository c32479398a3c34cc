"""The numbers in the rows of a text table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from memstat.errors import DataError
from memstat.io.readers.numbers import quoted, to_number
from memstat.io.readers.text_header import Header, split_fields
from memstat.support.types import Floats

_WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(["", "na", "n/a", "null", "none"], math.nan)
_SIGNS = {"+": 1.0, "-": -1.0}
#: Digits in groups of three, which only a decimal mark of another kind makes unambiguous.
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,' \xa0\u202f’])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


@dataclass
class RowParser:
    """Parses the needed columns, and holds the whole file to one decimal mark."""

    header: Header
    source: str
    #: The first line that has each decimal mark.
    marks: dict[str, int] = field(default_factory=dict)

    @property
    def places(self) -> dict[str, int]:
        return {name: self.header.names.index(name) for name in self.header.layout.needed}

    def parse(self, rows: list[str], lines: Sequence[int]) -> dict[str, Floats]:
        separator, text = self.header.separator, "\n".join(rows)
        if separator is None:
            text = "\n".join(" ".join(row.split()) for row in rows)
        if (columns := self.parse_regular(text, lines)) is not None:
            return columns
        places = self.places
        table = [self._parse_row(row, n, places) for row, n in zip(rows, lines, strict=True)]
        return dict(zip(places, np.array(table).T, strict=True))

    def parse_regular(self, text: str, lines: Sequence[int]) -> dict[str, Floats] | None:
        """By Arrow. None unless each line is a whole row with numbers in the needed columns."""
        separator, places = self.header.separator or " ", self.places
        mark = "," if separator != "," and "," in text and "." not in text else "."
        names = [str(place) for place in range(len(self.header.names))]
        types = {names[place]: pa.float64() for place in places.values()}
        try:
            table = csv.read_csv(
                pa.BufferReader(text.encode(errors="replace")),
                csv.ReadOptions(use_threads=False, block_size=1 << 24, column_names=names),
                csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=types, include_columns=[*types], null_values=[], decimal_point=mark
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != len(lines):
            return None
        # Arrow's own conversion to numpy would import pandas.
        columns: dict[str, Any] = {
            name: np.concatenate([np.from_dlpack(chunk) for chunk in table[names[place]].chunks])
            for name, place in places.items()
        }
        if mark not in self.marks:
            fractional = np.any([values % 1 > 0 for values in columns.values()], axis=0)
            if fractional.any():
                self._saw(mark, lines[int(np.argmax(fractional))])
        return columns

    def _parse_row(self, row: str, line: int, places: dict[str, int]) -> list[float]:
        separator, width = self.header.separator, len(self.header.names)
        if "#" in row and '"' not in row:
            bare = re.split(r"\s#(?!N/A|[A-Z/0]+[!?])", row)[0]
            row = bare if len(split_fields(bare, separator)) >= width else row
        fields = split_fields(row, separator)
        if separator == "\t" and len(fields) != width and len(row.split()) == width:
            fields = row.split()
        if len(fields) < width or any(fields[width:]):
            hint = "; is the line cut off?" if len(fields) < width else ""
            if separator == "," and len(fields) > width:
                hint = "; if the numbers have decimal commas, separate them with ; or tabs"
            raise DataError(
                f"{self.source}, line {line}: {len(fields)} fields, but the header has {width} "
                f"names: {quoted(row)}{hint}"
            )
        return [self._value(fields[i], name, line) for name, i in places.items()]

    def _value(self, written: str, name: str, line: int) -> float:
        text = written.replace("−", "-")
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if (value := to_number(text.replace(",", "."))) is not None:
            if mark := "," if "," in text else "." if "." in text else None:
                self._saw(mark, line)
            return value
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if text in _SIGNS and any(
            g.columns.get("charge") == name for g in self.header.layout.groups
        ):
            return _SIGNS[text]
        raise DataError(f"{self.source}, line {line}: {name!r} is {quoted(written)}, not a number")

    def _saw(self, mark: str, line: int) -> None:
        self.marks.setdefault(mark, line)
        if len(self.marks) > 1:
            raise DataError(
                f"{self.source}, line {line}: numbers have a comma on line {self.marks[',']} and a "
                f"point on line {self.marks['.']}, so 1,234 or 1.234 could be a thousand; write "
                "one decimal mark throughout, and no thousands separators"
            )

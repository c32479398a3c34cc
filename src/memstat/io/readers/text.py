"""Text tables, with any usual separator, decimal mark and encoding."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from memstat.errors import DataError
from memstat.io.batch import Batch, Span
from memstat.io.columns.conversion import Column, Converter
from memstat.io.readers.numbers import quoted
from memstat.io.readers.streams import MAX_LINE_LENGTH, text_blocks
from memstat.io.readers.text_fields import RowParser
from memstat.io.readers.text_header import (
    Header,
    header_names,
    is_blank,
    is_comment,
    looks_like_row,
    read_header,
    split_fields,
)
from memstat.io.request import ReadRequest

#: Nearly every row starts like a number, and then needs no closer look.
_ROW_STARTS = frozenset("-+.0123456789")


def read(path: Path, request: ReadRequest) -> Iterator[Batch]:
    header = read_header(path, request)
    parser, rows_of = RowParser(header, str(path)), _Rows(header, str(path))
    first, recent = 0, list[str]()
    for line, block in text_blocks(path):
        lines: Sequence[int] = range(line, line + block.count("\n"))
        left = request.max_events and request.max_events - first
        whole = block.endswith("\n") and len(lines) <= (left or len(lines))
        if (
            whole
            and rows_of.is_plain(line, block)
            and (found := parser.parse_regular(block, lines))
        ):
            rows, numbers = block[:-1].rsplit("\n", 50)[1:], np.arange(line, line + len(lines))
        else:
            rows, lines = (entries[:left] for entries in rows_of.block(line, block))
            if not rows:
                continue
            found, numbers = parser.parse(rows, lines), np.array(lines)
        span = Span(str(path), first, len(lines), numbers)
        if not block.endswith("\n"):
            rows_of.notes += _check_last_row(rows[-1], recent, header, span)
        columns = {name: Column(values) for name, values in found.items()}
        yield Converter(header.layout, columns, span, request).batch(*rows_of.notes)
        first, recent = first + span.size, (recent + rows)[-50:]
        if first == request.max_events:
            return
    rows_of.finish()


class _Rows:
    """Picks the rows of data out of the lines, and joins those that a quoted line break splits."""

    def __init__(self, header: Header, source: str) -> None:
        self._header, self._source = header, source
        self._open: tuple[int, str] | None = None
        self.notes: list[str] = []

    def is_plain(self, first: int, block: str) -> bool:
        """Whether nothing in it could be a comment, a quote or a part of the head."""
        marked = '"' in block or "#" in block or any(row in block for row in self._header.preamble)
        return first >= self._header.start and not (self._open or marked)

    def block(self, first: int, block: str) -> tuple[list[Any], list[Any]]:
        skipped = max(self._header.start - first, 0)
        rows = block.removesuffix("\n").split("\n")[skipped:]
        numbers = range(first + skipped, first + skipped + len(rows))
        quotes = self._open or '"' in block
        plain = {row[:1] for row in rows} <= _ROW_STARTS and self._header.preamble.isdisjoint(rows)
        if plain and not quotes:
            return rows, list(numbers)
        numbered = zip(numbers, rows, strict=True)
        kept = [
            pair for pair in (self._joined(numbered) if quotes else numbered) if self._is_row(*pair)
        ]
        return [row for _, row in kept], [number for number, _ in kept]

    def finish(self) -> None:
        if self._open:
            raise DataError(f"{self._source}, line {self._open[0]}: a quote is never closed")

    def _joined(self, numbered: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
        for number, line in numbered:
            if self._open:
                if self._looks_like_row(line) and '"' not in line:
                    self.finish()
                closes = line.count('"') % 2
                number, line = self._open[0], f"{self._open[1]} {line}"
                if len(line) > MAX_LINE_LENGTH // 100:
                    self.finish()
                self._open = None if closes else (number, line)
            elif line.count('"') % 2 and not is_comment(line):
                opens = re.search(r'(^|[,;\t |])"[^"]*$', line.replace('""', ""))
                self._open = (number, line) if opens else None
            if not self._open:
                yield number, line

    def _looks_like_row(self, line: str) -> bool:
        return looks_like_row(line, self._header.separator, len(self._header.names))

    def _is_row(self, number: int, line: str) -> bool:
        if is_blank(line):
            if line.strip():
                self._note("rows of empty fields are skipped", number)
            return False
        if line.strip() in self._header.preamble:
            return False
        if not is_comment(line):
            return True
        names = header_names(line, self._header.separator)
        if names != self._header.names and sorted(names) == sorted(self._header.names):
            raise DataError(f"{self._source}, line {number}: the columns change their order here")
        if self._looks_like_row(line.lstrip("# ")):
            self._note("rows that start with # are skipped as comments", number)
        return False

    def _note(self, text: str, number: int) -> None:
        if not any(note.startswith(text) for note in self.notes):
            self.notes.append(f"{text}, first on line {number}")


def _check_last_row(row: str, earlier: list[str], header: Header, span: Span) -> list[str]:
    """A last line without a line end may have lost digits, and would still read as a number."""
    name, last = header.names[-1], len(header.names) - 1
    if name not in header.layout.needed:
        return []

    def decimals(text: str) -> int:
        field = "".join(split_fields(text, header.separator)[last:])
        return len(re.sub(r"^[^.,]*", "", field))

    usual = {decimals(text) for text in earlier}
    if len(usual) == 1 and len(earlier) >= 10:
        if decimals(row) >= min(usual):
            return []
        raise DataError(
            f"{span.where(span.size - 1)}: the file is cut off: its last line has no line end, "
            f"and {name!r} has fewer digits than in the rows above: {quoted(row)}"
        )
    return [f"its last line has no line end; check that it is not cut off: {quoted(row)}"]

"""Text tables, with any usual separator, decimal mark and encoding."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from memstat.errors import DataError
from memstat.events.batch import Batch, Span
from memstat.events.readers.columnar import Column, Converter
from memstat.events.readers.numbers import quoted
from memstat.events.readers.streams import MAX_LINE_LENGTH, text_blocks
from memstat.events.readers.text_fields import RowParser
from memstat.events.readers.text_header import (
    Header,
    header_names,
    is_blank,
    is_comment,
    looks_like_row,
    read_header,
    split_fields,
)
from memstat.events.request import Request

#: Nearly every row starts like a number, and then needs no closer look.
_ROW_STARTS = frozenset("-+.0123456789")


def read(path: Path, request: Request) -> Iterator[Batch]:
    header = read_header(path, request)
    parser, rows_of = RowParser(header, str(path)), _Rows(header, str(path))
    first, recent = 0, list[str]()
    for line, block in text_blocks(path):
        rows, lines = rows_of.block(line, block)
        if request.max_events:
            del rows[request.max_events - first :], lines[request.max_events - first :]
        if not rows:
            continue
        columns = {name: Column(values) for name, values in parser.parse(rows, lines).items()}
        span = Span(str(path), first, len(rows), np.array(lines))
        if not block.endswith("\n"):
            rows_of.notes += _check_last_row(rows[-1], recent, header, span)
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

    def block(self, first: int, block: str) -> tuple[list[str], list[int]]:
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

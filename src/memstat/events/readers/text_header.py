"""The head of a text table: its column names, its separator, and the line where rows begin."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from memstat.errors import DataError
from memstat.events.readers.layout import Layout, find_layout
from memstat.events.readers.names import MissingColumnsError, unit_of
from memstat.events.readers.numbers import quoted, to_number
from memstat.events.readers.streams import numbered_lines
from memstat.events.request import Request

MAX_TITLE_LINES = 100
#: None stands for runs of blanks.
_SEPARATORS = ("\t", ";", ",", "|", None)
_BLANK = ' \t;,|"\xa0'
# A spreadsheet's #N/A or #DIV/0! in the first column is a broken row, not a comment.
_COMMENT = re.compile(r'\s*"?#(?!N/A|[A-Z/0]+[!?])')


@dataclass(frozen=True)
class Header:
    names: list[str]
    layout: Layout
    separator: str | None
    #: The line of the first row of data.
    start: int
    #: The lines that belong to the head, which concatenated tables repeat.
    preamble: frozenset[str]


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def is_blank(line: str) -> bool:
    """Spreadsheets write an empty row as its separators alone."""
    return not line.strip(_BLANK)


def split_fields(line: str, separator: str | None) -> list[str]:
    if separator is None:
        line = " ".join(line.split())
    fields = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            fields = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    return [field.strip() for field in fields]


def _numbers_in(fields: list[str]) -> int:
    return sum(to_number(field.replace(",", ".").replace("−", "-")) is not None for field in fields)


def _numeric_fields(line: str) -> list[str]:
    """The fields of a line that holds three or more numbers and nothing else."""
    for separator in (*_SEPARATORS[:2], None, *_SEPARATORS[2:4]):
        fields = [field for field in split_fields(line, separator) if field]
        if _numbers_in(fields) == len(fields) >= 3:
            return fields
    return []


def header_names(line: str, separator: str | None) -> list[str]:
    line = re.sub(r"^\s*[#%]+ *((columns|fields) *: *)?", "", line, flags=re.IGNORECASE)
    if separator is None:
        line = re.sub(r" (?=[(\[])", "", " ".join(line.split()))
    names = [name.strip("'") for name in split_fields(line, separator)]
    while names and not names[-1]:
        names.pop()
    return names


def _as_header(line: str, where: str, request: Request) -> tuple[list[str], str | None]:
    """The names and their separator; raises if the line names no event table."""
    failures = []
    for separator in _SEPARATORS:
        if separator is None or separator in line:
            names = header_names(line, separator)
            try:
                find_layout(names, where, request)
            except MissingColumnsError as error:
                failures.append(error)
            else:
                return names, separator
    raise failures[0]


def read_header(path: Path, request: Request) -> Header:
    """The header is the last line before the data that names the leptons' columns."""
    lines = ((number, line) for number, line in numbered_lines(path) if not is_blank(line))
    preamble: list[str] = []
    found, failure, titles = None, None, 0
    for number, line in lines:
        comment = is_comment(line)
        numeric = [] if comment else _numeric_fields(line)
        if not numeric and titles < MAX_TITLE_LINES:
            try:
                if len(preamble) < 10_000 and not (comment and found and not found[2]):
                    found = (*_as_header(line, f"{path}, line {number}", request), comment)
                preamble.append(line)
                continue
            except MissingColumnsError as error:
                if comment or not found:
                    # The first row of data may hold words too, so the first failure says most.
                    failure = failure if titles and _has_digits(line) else error
                    titles += not comment
                    preamble.append(line)
                    continue
        if found:
            return _finish(path, *found[:2], chain([(number, line)], lines), preamble, request)
        if numeric and _by_position(request):
            if numeric == [str(i) for i in range(len(numeric))]:
                raise DataError(f"{path}, line {number}: is {quoted(line)} a header or an event?")
            names = [str(i + 1) for i in range(len(numeric))]
            return _finish(path, names, None, iter([(number, line)]), preamble, request)
        raise failure or DataError(
            f"{path}, line {number}: numbers come before any header. Add a line of column names, "
            'or map the columns by position, from 1: "columns": {"lepton_px": "1", ...}'
        )
    if found:
        return _finish(path, *found[:2], lines, preamble, request)
    raise failure or DataError(f"{path} is empty")


def _has_digits(line: str) -> bool:
    return max(_numbers_in(split_fields(line, separator)) for separator in _SEPARATORS) >= 3


def _by_position(request: Request) -> bool:
    mapped = [name for name in request.columns.values() if name]
    return bool(mapped) and all(name.isdigit() for name in mapped)


def _finish(
    path: Path,
    names: list[str],
    separator: str | None,
    lines: Iterator[tuple[int, str]],
    preamble: list[str],
    request: Request,
) -> Header:
    """Take in a row of units or a rule under the names, and find the separator of the data."""
    start, row = 1 << 62, ""
    for number, line in lines:
        fields = split_fields(line, separator)
        units = [unit_of(f"x [{field.strip('[]()')}]") for field in fields]
        if any(units) and len(fields) >= len(names) and not _has_digits(line):
            names = [f"{n} [{u}]" if u else n for n, u in zip(names, units, strict=False)]
        elif not is_comment(line) and line.strip(_BLANK + "-=+:"):
            start, row = number, line
            break
        preamble.append(line)
    # numpy.savetxt takes the header as free text, so its separator may not be the data's.
    best = max((separator, *_SEPARATORS), key=lambda s: _fit(split_fields(row, s), len(names)))
    layout = find_layout(names, str(path), request)
    return Header(names, layout, best, start, frozenset(line.strip() for line in preamble))


def _fit(fields: list[str], width: int) -> bool:
    whole = len(fields) >= width and not any(fields[width:])
    return whole and _numbers_in([field for field in fields if not field.endswith(",")]) >= 3

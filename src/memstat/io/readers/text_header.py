"""The head of a text table: its column names, its separator, and the line where rows begin."""

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from memstat.errors import DataError
from memstat.io.columns.layout import Layout, find_layout
from memstat.io.columns.names import MissingColumnsError, unit_of
from memstat.io.readers.numbers import quoted, to_number
from memstat.io.readers.streams import numbered_lines
from memstat.io.request import ReadRequest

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


def _as_header(line: str, where: str, request: ReadRequest) -> tuple[list[str], str | None]:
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


def read_header(path: Path, request: ReadRequest) -> Header:
    """The header is the first line that names the objects' columns, or the last such comment."""
    lines = ((number, line) for number, line in numbered_lines(path) if not is_blank(line))
    comments: deque[tuple[int, str]] = deque(maxlen=MAX_TITLE_LINES)
    titles: list[str] = []
    failure = None
    for number, line in lines:
        if is_comment(line):
            comments.append((number, line))
            continue
        try:
            names, separator = _as_header(line, f"{path}, line {number}", request)
        except MissingColumnsError as error:
            if _numeric_fields(line) or _in_comment(path, comments, line, request):
                rows = chain([(number, line)], lines)
                return _without_header_line(path, rows, comments, titles, failure, request)
            # Rows of data with words in them look like titles, but hold numbers too.
            failure = failure if failure and _count_numbers(line) >= 2 else error
            titles.append(line)
            if len(titles) > MAX_TITLE_LINES:
                break
        else:
            return _finish(path, names, separator, lines, [*titles, line], request)
    raise failure or DataError(f"{path} holds no events")


def _in_comment(
    path: Path, comments: Sequence[tuple[int, str]], row: str, request: ReadRequest
) -> tuple[list[str], str | None] | None:
    """The names in the last comment that has them, if `row` can be data under them."""
    if _count_numbers(row) >= 3:
        for number, line in reversed(comments):
            with suppress(MissingColumnsError):
                return _as_header(line, f"{path}, line {number}", request)
    return None


def _without_header_line(
    path: Path,
    rows: Iterator[tuple[int, str]],
    comments: Sequence[tuple[int, str]],
    titles: list[str],
    failure: DataError | None,
    request: ReadRequest,
) -> Header:
    """The data begin, so the names are in a comment, or `columns` gives positions."""
    number, row = next(rows)
    rows = chain([(number, row)], rows)
    numeric = _numeric_fields(row)
    if numeric and _by_position(request):
        if numeric == [str(i) for i in range(len(numeric))]:
            raise DataError(f"{path}, line {number}: is {quoted(row)} a header or an event?")
        return _finish(path, [str(i + 1) for i in range(len(numeric))], None, rows, titles, request)
    # A line of unknown names above the data is the header, whatever an earlier comment says.
    if failure and not (comments and comments[-1][0] == number - 1):
        raise failure
    if found := _in_comment(path, comments, row, request):
        return _finish(path, *found, rows, titles, request)
    kind = next(iter(request.needs))
    raise failure or DataError(
        f"{path}, line {number}: numbers come before any header that names the {kind}'s momenta, "
        f"such as {kind}_px, {kind}_py, {kind}_pz. Add one, or map the columns by name or by "
        f'position, from 1: "columns": {{"{kind}_px": "1", ...}}'
    )


def _count_numbers(line: str) -> int:
    return max(_numbers_in(split_fields(line, separator)) for separator in _SEPARATORS)


def looks_like_row(line: str, separator: str | None, width: int) -> bool:
    fields = split_fields(line, separator)
    return len(fields) == width and _numbers_in(fields) >= 3


def _by_position(request: ReadRequest) -> bool:
    mapped = [name for name in request.columns.values() if name]
    return bool(mapped) and all(re.fullmatch(r"[\d, ]+", name) for name in mapped)


def _finish(
    path: Path,
    names: list[str],
    separator: str | None,
    lines: Iterator[tuple[int, str]],
    preamble: list[str],
    request: ReadRequest,
) -> Header:
    """Take in a row of units or a rule under the names, and find the separator of the data."""
    start, row = 1 << 62, ""
    for number, line in lines:
        fields = split_fields(line, separator)
        units = [unit_of(f"x [{field.strip('[]()')}]") for field in fields]
        if any(units) and len(fields) >= len(names) and _count_numbers(line) < 3:
            names = [f"{n} [{u}]" if u else n for n, u in zip(names, units, strict=False)]
        elif not is_comment(line) and line.strip(_BLANK + "-=+:"):
            start, row = number, line
            break
        if not is_comment(line):
            preamble.append(line)
    # numpy.savetxt takes the header as free text, so its separator may not be the data's.
    best = max((separator, *_SEPARATORS), key=lambda s: _fit(split_fields(row, s), len(names)))
    if stray := [line for line in preamble if looks_like_row(line, best, len(names))]:
        raise DataError(f"{path}: a row of data stands above the header: {quoted(stray[0])}")
    layout = find_layout(names, str(path), request)
    return Header(names, layout, best, start, frozenset(line.strip() for line in preamble))


def _fit(fields: list[str], width: int) -> bool:
    whole = len(fields) >= width and not any(fields[width:])
    return whole and _numbers_in([field for field in fields if not field.endswith(",")]) >= 3

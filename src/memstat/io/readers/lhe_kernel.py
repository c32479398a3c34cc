"""A compiled pass over the plain events of a large LHE file.

It stops before any event that is in the least unusual, and leaves that to the general reader.
"""

from typing import Any, NamedTuple

import numpy as np

from memstat.numerics.compiled import borrowing, kernel
from memstat.support.types import Floats, Integers

_HEAD, _PARTICLE = 6, 13
_OPENING, _CLOSING = (np.frombuffer(tag, np.uint8) for tag in (b"<event", b"</event>"))
_TAB, _LINE, _SPACE, _PLUS, _MINUS, _POINT, _ZERO, _LESS, _GREATER, _E = b"\t\n +-.0<>e"
#: A whole number below 2⁵³ times or over one of these is rounded correctly (Clinger, 1990).
_POWERS = np.array([float(10**n) for n in range(23)])
_EXACT = 2**53


class PlainEvents(NamedTuple):
    #: The position after the last one.
    end: int
    #: The line ends between the start and each one's tag.
    lines: Integers
    heads: Floats
    particles: Floats


def plain_events(content: bytes, start: int, most: int) -> PlainEvents:
    """`content` ends with a NUL, and has no other."""
    numbers, places = np.empty(len(content) // 2), np.empty((len(content) // 16, 2), np.int64)
    hard = np.empty((len(numbers), 3), np.int64)
    text = np.frombuffer(content, np.uint8)
    end, events, count, left = _scan(text, start, most, numbers, places, hard)
    if left:
        numbers[hard[:left, 0]] = _by_arrow(content, hard[:left, 1:])
    in_head = np.zeros(count, dtype=bool)
    in_head[places[:events, :1] + np.arange(_HEAD)] = True
    heads, particles = numbers[:count][in_head], numbers[:count][~in_head]
    lines = places[:events, 1]
    return PlainEvents(end, lines, heads.reshape(-1, _HEAD), particles.reshape(-1, _PARTICLE))


def _by_arrow(content: bytes, spans: Integers) -> Floats:
    """The numbers between these places. What lies between them is a null."""
    import pyarrow as pa

    offsets, count = spans.astype(np.int32).ravel(), 2 * len(spans) - 1
    buffers = map(pa.py_buffer, (b"\x55" * (count // 8 + 1), offsets, content))
    values = pa.Array.from_buffers(pa.string(), count, list(buffers)).cast(pa.float64())
    return np.frombuffer(values.buffers()[1], float, count)[::2]


@borrowing
def _at(text: Any, place: int) -> int:
    return np.int64(text[np.uint64(place)])  # type: ignore[return-value]


@borrowing
def _has(text: Any, place: int, tag: Any) -> bool:
    matched = 0
    while matched < len(tag) and _at(text, place + matched) == tag[matched]:
        matched += 1
    return matched == len(tag)


@borrowing
def _is_blank(text: Any, place: int) -> bool:
    byte = _at(text, place)
    return (byte == _SPACE) | (byte == _LINE) | (byte == _TAB)


@borrowing
def _digits(text: Any, place: int, value: int) -> tuple[int, int]:
    """The place after them, and `value` continued by them."""
    digit = _at(text, place) - _ZERO
    while digit >= 0 and digit <= 9:
        value, place = 10 * value + digit, place + 1
        digit = _at(text, place) - _ZERO
    return place, value


@borrowing
def _sign(text: Any, place: int) -> tuple[int, int]:
    byte = _at(text, place)
    return place + ((byte == _PLUS) | (byte == _MINUS)), 1 - 2 * (byte == _MINUS)


@borrowing
def _number(text: Any, start: int) -> tuple[int, float]:
    """The place after it, or −1; and its value, or NaN if that takes more care."""
    first, sign = _sign(text, start)
    place, whole = _digits(text, first, 0)
    count, power = place - first, 0
    if _at(text, place) == _POINT:
        end, whole = _digits(text, place + 1, whole)
        count, power, place = count + end - place - 1, place + 1 - end, end
    if _at(text, place) | 32 == _E:
        first, direction = _sign(text, place + 1)
        place, exponent = _digits(text, first, 0)
        count, power = count * (place > first and place < first + 4), power + direction * exponent
    if not count or not _is_blank(text, place):
        return -1, 0.0
    if count > 18 or whole >= _EXACT or abs(power) >= len(_POWERS):
        return place, np.nan
    size = whole * _POWERS[power] if power >= 0 else whole / _POWERS[-power]
    return place, size if sign > 0 else -size


@kernel
def _scan(
    text: Any, start: int, most: int, numbers: Floats, places: Integers, hard: Integers
) -> tuple[int, int, int, int]:
    """Returns the end, and the counts of events, numbers and `hard` numbers up to there."""
    done, place, line, events, count, left = (start, 0, 0, 0), start, 0, 0, 0, 0
    while events < most:
        while _is_blank(text, place):
            place, line = place + 1, line + (_at(text, place) == _LINE)
        if not (_has(text, place, _OPENING) and _at(text, place + 6) in (_GREATER, _SPACE)):
            return done
        place, first = place + len(_OPENING), count
        while _at(text, place) != _GREATER:
            if _at(text, place) in (0, _LINE, _LESS):
                return done
            place += 1
        places[events, 0], places[events, 1] = first, line
        place, row_start, rows = place + 1, count, -1
        while rows:
            byte = _at(text, place)
            if byte in (_SPACE, _TAB):
                place += 1
            elif byte == _LINE:
                place, line = place + 1, line + 1
                if count > row_start:
                    if count - row_start != (_HEAD if rows < 0 else _PARTICLE):
                        return done
                    if rows < 0 and not (numbers[first] >= 1 and numbers[first] < 1e6):
                        return done
                    rows = int(numbers[first]) if rows < 0 else rows - 1
                    row_start = count
            else:
                end, numbers[count] = _number(text, place)
                if end < 0 or (count == first and _digits(text, place, 0)[0] != end):
                    return done
                if np.isnan(numbers[count]):
                    hard[left, 0], hard[left, 2] = count, end
                    hard[left, 1] = place + (byte == _PLUS)
                    left += 1
                place, count = end, count + 1
        while not _has(text, place, _CLOSING):
            byte = _at(text, place)
            if byte == 0 or _has(text, place, _OPENING):
                return done
            place, line = place + 1, line + (byte == _LINE)
        place, events = place + len(_CLOSING), events + 1
        done = place, events, count, left
    return done

"""Strict JSON, from a file in any Unicode encoding or from Python objects."""

import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn

from memstat.spec import limits
from memstat.spec.problems import Location, Problem, ProblemsError, json_path
from memstat.spec.suggest import shorten

_TOO_DEEP = f"lists and objects are nested more than {limits.NESTING} deep"
_SURROGATE = re.compile("[\ud800-\udfff]")
_TOKEN = re.compile(
    r"""(?P<string>"(?:[^"\\\r\n]++|\\.)*+"?)
      | (?P<comment>(?://|\#)[^\r\n]*|/\*[\s\S]*?(?:\*/|\Z))
      | (?P<constant>-?Infinity|NaN)
      | (?P<number>-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?)
      | \S""",
    re.VERBOSE,
)
_HINTS = {
    r"Invalid \\": "write a backslash as \\\\, or use / in paths",
    r".*: ['“”‘’]": 'JSON strings take straight double quotes (")',
    r".*: (True|False|None)": "JSON spells these true, false and null",
    r"Expecting value: [+.]": "a JSON number starts with a digit or a minus sign",
    r".*: [\xa0\u200b\ufeff]": "there is an invisible character here that is not a plain space",
}


def read_json(path: str | os.PathLike[str], *, max_bytes: int = limits.SPEC_BYTES) -> Any:
    """The document in a file. Anything but strict JSON is a SpecError with line and column."""
    text = _read_text(Path(path), max_bytes)
    try:
        document = json.loads(
            text,
            object_pairs_hook=_unique_keys,
            parse_constant=_finite_float,
            parse_float=_finite_float,
            parse_int=_finite_int,
        )
        if not _nests_deeper(document, limits.NESTING):
            return document
        faults = _faults(text)
    except json.JSONDecodeError as error:
        faults = _faults(text)
        # What looks like a fault after broken syntax may be none.
        if not faults or faults[0][0] > error.pos:
            faults = [(error.pos, _syntax_message(error))]
    except (ValueError, RecursionError):
        faults = _faults(text)
    raise ProblemsError(*(Problem(str(path), _position(text, at), why) for at, why in faults))


def as_json(value: Any, file: str = "", location: Location = ()) -> Any:
    """A copy in JSON's types. Tuples, paths, arrays and numpy's numbers are converted."""

    def refuse(message: str) -> NoReturn:
        raise ProblemsError(Problem(file, json_path(location), message))

    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, Mapping | list | tuple) and len(location) >= limits.NESTING:
        refuse(_TOO_DEEP)
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) for key in value):
            refuse("the keys of an object must be strings")
        return {key: as_json(item, file, (*location, key)) for key, item in value.items()}
    if isinstance(value, list | tuple):
        if set(map(type, value)) <= {int, float} and _all_finite(value):
            return list(value)
        return [as_json(item, file, (*location, index)) for index, item in enumerate(value)]
    if isinstance(value, str):
        if _SURROGATE.search(value):
            refuse("the text holds half of a Unicode surrogate pair")
    elif isinstance(value, int | float):
        if not _all_finite([value]):
            refuse("a number must be finite; an open end of a cut is null")
    elif value is not None:
        refuse(f"a {type(value).__name__} has no JSON form")
    return value


def _all_finite(numbers: Iterable[float]) -> bool:
    try:
        return all(map(math.isfinite, numbers))
    except OverflowError:
        return False


def _read_text(path: Path, max_bytes: int) -> str:
    def refuse(message: str, where: str = "") -> NoReturn:
        raise ProblemsError(Problem(str(path), where, message)) from None

    content = bytearray()
    try:
        with path.open("rb") as stream:
            while len(content) <= max_bytes and (chunk := stream.read(2**20)):
                content += chunk
    except (OSError, ValueError) as error:
        refuse(f"cannot read the file: {getattr(error, 'strerror', None) or error}")
    if len(content) > max_bytes:
        refuse(f"the file is larger than the limit of {max_bytes / 2**20:g} MiB")
    if content.startswith((b"\x1f\x8b", b"PK\x03\x04", b"root\x00", b"PAR1")):
        refuse("this is a compressed or binary file, not JSON")
    encoding = json.detect_encoding(bytes(content[:4]))
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(encoding, errors="replace")
        name = encoding.removesuffix("-sig").upper()
        refuse(f"the text is not {name}; save the file as UTF-8", _position(before, len(before)))
    if not text.strip():
        refuse("the file is empty")
    return text


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("duplicate key")
    return mapping


def _finite_float(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError("not finite")
    return number


def _finite_int(text: str) -> int:
    _finite_float(text)
    return int(text)


def _nests_deeper(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    inner = (item for item in items if isinstance(item, dict | list))
    return levels == 0 or any(_nests_deeper(item, levels - 1) for item in inner)


def _position(text: str, offset: int) -> str:
    before = text[:offset].replace("\r\n", "\n").replace("\r", "\n")
    line, column = before.count("\n") + 1, len(before) - before.rfind("\n")
    return f"line {line}, column {column}"


def _syntax_message(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos :]
    if not rest.strip():
        return "not valid JSON: the file ends before its brackets are closed"
    message = error.msg.removesuffix(" at").removesuffix(" starting")
    context = f"{message}: {rest[:8]}"
    hints = [hint for pattern, hint in _HINTS.items() if re.match(pattern, context)]
    return "; ".join([f"not valid JSON: {message[0].lower()}{message[1:]}", *hints[:1]])


def _faults(text: str) -> list[tuple[int, str]]:
    return sorted(islice(_scan(text), limits.PROBLEMS))


def _scan(text: str) -> Iterator[tuple[int, str]]:
    """The offset and the message of each fault for which the decoder names no place or cause."""
    open_keys: list[set[str]] = []
    previous, previous_start = "", 0
    for match in _TOKEN.finditer(text):
        token, kind = match[0], match.lastgroup
        if kind == "comment":
            yield match.start(), 'JSON has no comments; use a "description" key'
            continue
        if kind == "constant":
            yield match.start(), f"{token} is not a JSON number; an open end of a cut is null"
        elif kind == "number" and math.isinf(float(token)):
            yield match.start(), f"the number {shorten(token, 20)} is too large"
        elif token in ("{", "["):
            open_keys.append(set())
            if len(open_keys) > limits.NESTING:
                yield match.start(), _TOO_DEEP
                return
        elif token in ("}", "]"):
            del open_keys[-1:]
            if previous == ",":
                yield previous_start, f"JSON allows no trailing comma before {token}"
        elif token == ":" and open_keys and previous.startswith('"'):
            key = _unquoted(previous)
            if key in open_keys[-1]:
                yield previous_start, f"duplicate key {shorten(key)!r}"
            open_keys[-1].add(key)
        previous, previous_start = token, match.start()


def _unquoted(token: str) -> str:
    try:
        return str(json.loads(token))
    except ValueError:
        return token

"""A document as JSON that people can read."""

import json
from collections.abc import Iterator
from typing import Any


def spec_text(document: dict[str, Any]) -> str:
    return "".join(_lines(document, "")) + "\n"


def _lines(item: Any, indent: str) -> Iterator[str]:
    """What is short, and any list of numbers, stays on one line."""
    flat = json.dumps(item, allow_nan=False)
    entries = [*item.values()] if isinstance(item, dict) else item if isinstance(item, list) else []
    if len(flat) + len(indent) < 90 or all(isinstance(entry, int | float) for entry in entries):
        yield flat
        return
    keys = [f"{json.dumps(key)}: " for key in item] if isinstance(item, dict) else [""] * len(item)
    for place, (key, entry) in enumerate(zip(keys, entries, strict=True)):
        yield f"{',' if place else flat[0]}\n{indent}  {key}"
        yield from _lines(entry, indent + "  ")
    yield f"\n{indent}{flat[-1]}"

"""Wording shared by the messages about a spec."""

import difflib
from collections.abc import Iterable

_LISTED = 12


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The end of a message: the closest known word, or else a short list of them, or nothing."""
    words = sorted(known)
    folded = {candidate.casefold(): candidate for candidate in words}
    if close := difflib.get_close_matches(shorten(word).casefold(), folded, n=1):
        return f"; did you mean {folded[close[0]]!r}?"
    return f"; choose from {', '.join(words)}" if 0 < len(words) <= _LISTED else ""

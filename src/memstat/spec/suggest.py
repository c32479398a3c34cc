"""Wording shared by the messages about a spec."""

import difflib
from collections.abc import Collection

_LISTED = 12


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


def closest(word: str, known: Collection[str]) -> str | None:
    """The known word that `word` is probably a misspelling of."""
    folded = {candidate.casefold(): candidate for candidate in sorted(known)}
    close = difflib.get_close_matches(shorten(word).casefold(), folded, n=1)
    return folded[close[0]] if close else None


def did_you_mean(word: str, known: Collection[str]) -> str:
    """The end of a message: the closest known word, or else a short list of them, or nothing."""
    words = sorted(set(known) - {"description"})
    if meant := closest(word, known):
        return f"; did you mean {meant!r}?"
    return f"; choose from {', '.join(words)}" if 0 < len(words) <= _LISTED else ""

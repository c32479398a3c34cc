"""The <init> and <event> blocks of a Les Houches file.

No XML parser is involved: headers are often not XML, and entities must never be expanded.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from memstat.errors import DataError
from memstat.events.dataset import place
from memstat.io.batch import NoEventsError
from memstat.io.readers.streams import DamagedStreamError, text_blocks

if TYPE_CHECKING:  # it loads the compiler, which small files are spared
    from memstat.io.readers.lhe_kernel import PlainEvents

MAX_BLOCK_LENGTH = 10_000_000
_TAG = re.compile(r"<(!--|/?(?:event|eventgroup|init|LesHouchesEvents)(?=[\s>]))")
_NUMBERS_FOLLOW = re.compile(r"[^<>]*>\s*(?:(?:#.*\n|<!--(?s:.*?)-->)\s*)*+[-+]?\d+\s+[-+]?\d+\s")


class Scanner:
    """Yields (tag, line, attributes, content) for `init`, `event` and `eventgroup`, in order."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._blocks = text_blocks(path)
        self._text = ""
        self._position = 0
        #: The line at which `_counted` stands in `_text`.
        self._line, self._counted = 1, 0
        self._events = 0
        self._bytes: bytes | None = None

    def __iter__(self) -> Iterator[tuple[str, int, str, str]]:
        # "header" until <init>, "events" until the closing tag, then "trailer".
        state, closed = "header", False
        while (tag := self._next_tag()) is not None:
            closed = tag == "/LesHouchesEvents" or (closed and tag == "!--")
            if tag in ("init", "event") and (state == "events" or self._numbers_follow()):
                if tag == "event" and state == "header":
                    raise self._error("there is no <init> block before the events")
                state = "events"
                yield tag, self._line, *self._content(tag)
                self._events += tag == "event"
            elif state != "events":
                state = "header" if tag == "LesHouchesEvents" else state
            elif tag == "!--":
                self._position = self._find("-->", "a comment")
            elif tag == "/LesHouchesEvents":
                state = "trailer"
            elif tag == "eventgroup":
                yield tag, self._line, "", ""
            elif tag == "/event":
                raise self._error("</event> has no opening tag")
            elif tag == "LesHouchesEvents":
                raise self._error("another file starts here, but the one before is cut off")
        banner = "holds no events: it is a run's banner alone"
        if closed and not self._events:
            raise NoEventsError(f"{self._path} {banner}")
        if not self._events:
            lacks = "there is no <init> block" if state == "header" else "it is not closed"
            raise self._error(f"the file {banner}, or is cut off, or is not LHE; {lacks}")
        if state == "events":
            raise self._error("the file is cut off: </LesHouchesEvents> is missing")

    def plain_events(self, most: int) -> "PlainEvents | None":
        """After an event: pass over the plain ones that follow in what has been read."""
        from memstat.io.readers.lhe_kernel import plain_events

        if self._bytes is None:
            plain = self._text.isascii() and "trials" not in self._text
            self._bytes = self._text.encode() + b"\0" if plain else b""
        if not self._bytes:
            return None
        self._advance(self._position)
        found = plain_events(self._bytes, self._position, most)
        self._position, self._events = found.end, self._events + len(found.lines)
        return found._replace(lines=found.lines + self._line) if len(found.lines) else None

    def _error(self, cause: str) -> DataError:
        return DataError(f"{place(str(self._path), self._events, self._line)}: {cause}")

    def _advance(self, position: int) -> None:
        self._line += self._text.count("\n", self._counted, position)
        self._counted = position

    def _extend(self) -> bool:
        """Drop the text before `_position` and append the next block, if there is one."""
        try:
            block = next(self._blocks, None)
        except DamagedStreamError as error:
            raise DataError(f"{error}, in event {self._events}") from error
        if block is not None:
            self._advance(self._position)
            self._text = self._text[self._position :] + block[1]
            self._position, self._counted, self._bytes = 0, 0, None
        return block is not None

    def _next_tag(self) -> str | None:
        while True:
            if match := _TAG.search(self._text, self._position):
                start, self._position = match.span()
                before = self._text[max(start - 200, 0) : start].rpartition("\n")[2]
                if match[1][0] == "/" or not before.lstrip().startswith("#"):
                    self._advance(start)
                    return match[1]
            else:
                self._position = len(self._text)
                if not self._extend():
                    return None

    def _numbers_follow(self) -> bool:
        """Tell a real block from a mention of its tag in a header or trailer."""
        if len(self._text) - self._position < 2000:
            self._extend()
        return bool(_NUMBERS_FOLLOW.match(self._text, self._position, self._position + 2000))

    def _find(self, closing: str, what: str) -> int:
        while (end := self._text.find(closing, self._position)) < 0:
            if len(self._text) - self._position > MAX_BLOCK_LENGTH:
                raise self._error(f"{what} is longer than {MAX_BLOCK_LENGTH} characters")
            if not self._extend():
                raise self._error(f"the file is cut off inside {what}")
        return end

    def _content(self, tag: str) -> tuple[str, str]:
        closing = f"</{tag}>"
        end = self._find(closing, f"<{tag}>")
        attributes, _, content = self._text[self._position : end].partition(">")
        if "<event" in content and re.search(r"^[^#\n]*<event[\s>]", content, re.MULTILINE):
            raise self._error(f"{closing} is missing; the block is cut off")
        self._position = end + len(closing)
        return attributes, content

"""Text from a file in bounded blocks, whatever its compression, encoding and line ends."""

import codecs
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from memstat.errors import DataError

MAX_LINE_LENGTH = 1_000_000
_FIRST_BLOCK, _LARGEST_BLOCK = 1 << 15, 1 << 19
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class DamagedStreamError(DataError):
    """The bytes end early or do not unpack. Readers add the event that they had reached."""


@contextmanager
def _opened(path: Path) -> Iterator[tuple[io.BufferedIOBase, bool]]:
    """The unpacked bytes, and whether they were packed."""
    with path.open("rb") as raw:
        start = raw.peek(8)
        packer = next((m for magic, m in _COMPRESSIONS.items() if start.startswith(magic)), None)
        if packer is None:
            yield raw, False
            return
        module = import_module(packer)
        failures = (EOFError, OSError, getattr(module, "LZMAError", zlib.error))
        try:
            with module.open(raw) as unpacked:
                yield unpacked, True
        except failures as error:
            cause = "cut off" if isinstance(error, EOFError) else f"damaged ({error})"
            raise DamagedStreamError(f"{path}: the compressed file is {cause}") from error


def first_bytes(path: Path) -> tuple[bytes, bool]:
    """The start of the unpacked content, and whether the file is compressed."""
    with _opened(path) as (stream, packed):
        return stream.read(64), packed


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return "utf-8"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are of a legacy code page. Digits are the same in all of them."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("memstat.legacy", _as_windows_text)


def _pieces(path: Path) -> Iterator[str]:
    """Decoded text with \\n for every line end. Small at first, so a short read stays cheap."""
    decoder = codecs.getincrementaldecoder(_encoding(first_bytes(path)[0]))("memstat.legacy")
    newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
    size, data = _FIRST_BLOCK, b""
    try:
        with _opened(path) as (stream, _):
            while more := stream.read1(size):
                data += more
                if len(data) >= size:
                    yield newlines.decode(data)
                    size, data = min(2 * size, _LARGEST_BLOCK), b""
    except DamagedStreamError:
        yield newlines.decode(data)
        raise
    yield newlines.decode(data, final=True)


def text_blocks(path: Path) -> Iterator[tuple[int, str]]:
    """Whole lines, with the number of the first. Only the last block may lack its line end."""
    line, rest = 1, ""
    try:
        for piece in _pieces(path):
            # Byte-order marks also turn up inside files that were concatenated.
            text = rest + piece.replace("\ufeff", "")
            if len(text) > MAX_LINE_LENGTH and not 0 <= text.find("\n") <= MAX_LINE_LENGTH:
                raise DataError(f"{path}, line {line}: longer than {MAX_LINE_LENGTH} characters")
            if (null := text.find("\0")) >= 0:
                line += text.count("\n", 0, null)
                raise DataError(f"{path}, line {line}: binary data; it is damaged, or is not text")
            end = text.rfind("\n") + 1
            rest = text[end:]
            if end:
                yield line, text[:end]
                line += text.count("\n")
    except DamagedStreamError as error:
        raise DamagedStreamError(f"{error} at line {line}") from error
    # DOS programs end a file with Ctrl-Z.
    if rest := rest.rstrip("\x1a"):
        yield line, rest


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    for first, block in text_blocks(path):
        yield from enumerate(block.removesuffix("\n").split("\n"), first)

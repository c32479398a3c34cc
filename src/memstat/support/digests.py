"""Keys for caches: of numbers, whatever the processor's rounding, and of memstat's own code."""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

from memstat.support.files import file_digest

_PACKAGE = Path(__file__).resolve().parents[1]
#: Not inside a word, such as a hexadecimal digest.
_FLOAT = re.compile(r"(?<![\w.])\d+(?:\.\d+(?:e[-+]\d+)?|e[-+]\d+)(?![\w.])")
_IMPORT = re.compile(r"^from memstat\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def digest_of(*inputs: Any) -> str:
    """Arrays count to single precision, and anything else by its `repr`, to nine digits."""
    digest = hashlib.sha256()
    for item in inputs:
        if hasattr(item, "astype"):
            digest.update(repr(item.shape).encode() + (item.astype("<f4") + 0.0).tobytes())
        else:
            digest.update(_FLOAT.sub(lambda m: f"{float(m[0]):.9g}", repr(item)).encode())
    return digest.hexdigest()


@cache
def package_digest() -> str:
    return digest_of(*sorted(file_digest(path) for path in _PACKAGE.rglob("*.py")))


@cache
def module_digest(path: Path) -> str:
    """Of a module's source, and of all of memstat's that it imports, directly or not."""
    found, waiting = {path}, [path]
    while waiting:
        fresh = _source(waiting.pop())[1] - found
        found |= fresh
        waiting += fresh
    return digest_of(*sorted(_source(module)[0] for module in found))


@cache
def _source(path: Path) -> tuple[str, frozenset[Path]]:
    """A file's digest, and the files that it imports."""
    content, imported = path.read_bytes(), set()
    for module, names in _IMPORT.findall(content.decode()):
        stem = _PACKAGE.joinpath(*module.split("."))
        inside = (stem / f"{name}.py" for name in re.findall(r"\w+", names))
        imported |= {stem.with_suffix(".py"), stem / "__init__.py", *inside}
    return hashlib.sha256(content).hexdigest(), frozenset(filter(Path.is_file, imported))

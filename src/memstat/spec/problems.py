"""What is wrong with a spec, and where."""

from dataclasses import dataclass
from typing import TypeAlias

from memstat.errors import SpecError
from memstat.spec.suggest import shorten

Location: TypeAlias = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    file: str
    """Empty for a document that was not read from a file."""
    path: str
    """Such as `channels[0].name` or `line 3, column 7`; empty for the document as a whole."""
    message: str

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.path, self.message) if part)


class ProblemsError(SpecError):
    """A SpecError whose arguments are its problems."""

    @property
    def problems(self) -> list[Problem]:
        return list(self.args)

    def __str__(self) -> str:
        if len(self.args) == 1:
            return str(self.args[0])
        return "\n  ".join([f"{len(self.args)} problems:", *map(str, self.args)])


def json_path(location: Location) -> str:
    """
    >>> json_path(("channels", 0, "at", "my key"))
    "channels[0].at['my key']"
    """

    def step(key: str | int) -> str:
        if isinstance(key, int):
            return f"[{key}]"
        return f".{shorten(key)}" if key.isidentifier() else f"[{shorten(key)!r}]"

    return "".join(map(step, location)).removeprefix(".")

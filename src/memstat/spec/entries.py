"""A view of a document that hides what the schema rejected, so that the rest can be checked too."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from memstat.errors import SpecError
from memstat.spec import limits
from memstat.spec.problems import Location, Problem, ProblemsError, json_path
from memstat.spec.suggest import shorten

_ABSENT: Any = object()
_Parsed = TypeVar("_Parsed")


@dataclass
class Report:
    """The problems of one document, and the places that later checks must not trust."""

    file: str
    problems: list[Problem] = field(default_factory=list)
    rejected: set[Location] = field(default_factory=set)
    flawed: set[Location] = field(default_factory=set)
    """The rejected places, and every place that holds one."""
    misspelt: set[Location] = field(default_factory=set)
    """The keys that unknown keys probably stand for."""

    def add(self, location: Location, message: str) -> None:
        problem = Problem(self.file, json_path(location), message)
        if problem in self.problems:
            return
        if len(self.problems) == limits.PROBLEMS:
            more = Problem(self.file, "", f"only the first {limits.PROBLEMS} problems are listed")
            raise ProblemsError(*self.problems, more)
        self.problems.append(problem)

    def reject(self, location: Location) -> None:
        self.rejected.add(location)
        self.flawed.update(location[:length] for length in range(len(location) + 1))


@dataclass(frozen=True)
class Entry:
    """One place in a document. It may be absent or rejected: then it has no content."""

    raw: Any
    location: Location
    report: Report

    def __getitem__(self, key: str | int) -> "Entry":
        if isinstance(key, int):
            content = self.raw[key] if self.is_a(list) else _ABSENT
        else:
            content = self.raw.get(key, _ABSENT) if self.is_a(dict) else _ABSENT
        return Entry(content, (*self.location, key), self.report)

    def __iter__(self) -> Iterator["Entry"]:
        """The items of a list."""
        return (self[index] for index in range(len(self.raw) if self.is_a(list) else 0))

    def __contains__(self, key: str) -> bool:
        return self[key].given

    @property
    def given(self) -> bool:
        """Whether it is there, or its absence is already reported."""
        marked = self.location in self.report.rejected or self.location in self.report.misspelt
        return self.raw is not _ABSENT or marked

    @property
    def sound(self) -> bool:
        """Whether it is there, and the schema accepts all that it holds."""
        return self.raw is not _ABSENT and self.location not in self.report.flawed

    def is_a(self, *types: type) -> bool:
        return isinstance(self.raw, types) and self.location not in self.report.rejected

    def fields(self) -> dict[str, "Entry"]:
        """The members of an object, but for its description."""
        keys = self.raw if self.is_a(dict) else ()
        return {key: self[key] for key in keys if key != "description"}

    def get(self, key: str, default: Any = None) -> Any:
        """A member's content if it is sound."""
        member = self[key]
        return member.raw if member.sound else default

    def stated(self, *keys: str) -> dict[str, Any]:
        """Those of these members that are sound, so that the others keep their defaults."""
        return {key: member.raw for key in keys if (member := self[key]).sound}

    def parsed(self, parse: Callable[[Any], _Parsed]) -> _Parsed | None:
        """None unless it is sound and can be parsed. A SpecError is a problem here."""
        try:
            return parse(self.raw) if self.sound else None
        except SpecError as error:
            self.complain(str(error))
            return None

    def integer(self, key: str) -> int | None:
        """JSON may spell a whole number as 1e6."""
        return None if (number := self.get(key)) is None else int(number)

    def floats(self) -> tuple[float, ...]:
        return tuple(map(float, self.raw)) if self.sound else ()

    def complain(self, message: str) -> None:
        self.report.add(self.location, message)

    def by_name(self) -> dict[str, "Entry"]:
        """The items of a list by their names. A name used twice is a problem."""
        named: dict[str, Entry] = {}
        for item in self:
            name = item.get("name")
            if name in named:
                first = json_path(named[name].location)
                item["name"].complain(f"the name {shorten(name)!r} is already used by {first}")
            elif name is not None:
                named[name] = item
        return named

    @property
    def fully_named(self) -> bool:
        """Whether `by_name` can be trusted to hold every name that the user meant to define."""
        return not self.given or (self.is_a(list) and all(item["name"].sound for item in self))


def check_increasing(entry: Entry, numbers: tuple[float, ...]) -> bool:
    for index in range(1, len(numbers)):
        if not numbers[index - 1] < numbers[index]:
            pair = f"{numbers[index - 1]:.10g} is followed by {numbers[index]:.10g}"
            entry.complain(f"must increase, but {pair}")
            return False
    return True

"""What a process declares: its own parameters, how |M|² depends on them, and its reaction."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from memstat.errors import UnphysicalError
from memstat.physics.constants import FLAVOURS
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.reaction import Reaction
from memstat.physics.record import Outcome
from memstat.support.types import Values


class OwnParameter(NamedTuple):
    """A number besides masses and width. Templates need no anchors along one that |M|² is
    proportional to, and only both ends of one in which it is linear from 0 to 1."""

    name: str
    #: From the spec's values by key. Of the process's own keys, those that are given.
    value: Callable[[Values], float]
    dependence: Literal["any", "linear", "proportional"] = "any"


@dataclass(frozen=True)
class Identity:
    """What tells a matrix element from an edited one. memstat's own code needs no mention."""

    #: What toy stores of format 1.0.0 hold of a built-in process.
    stored: str = ""

    def for_caches(self) -> str:
        """It may change without need."""
        return ""

    def for_toys(self) -> tuple[str, ...]:
        """It changes only with the values of |M|². Earlier forms of it follow."""
        return (self.stored,)


def plain_outcome(
    reaction: Reaction, member: int, *, forward: bool, flavour: str = "electron"
) -> Outcome:
    partons = reaction.luminosity.partons[member][:2][:: 1 if forward else -1]
    return Outcome.plain(partons, reaction.charges, FLAVOURS[flavour])


@dataclass(frozen=True)
class ProcessType:
    """What a `type` in a spec stands for."""

    #: From the luminosity and the lepton charges.
    reaction: Callable[[Luminosity, tuple[int, ...]], Reaction]
    parameters: tuple[OwnParameter, ...] = ()
    #: The factor, by the quark's PDG id, with which a flavour enters the luminosity.
    flavour_weight: Callable[[int], float] | None = None
    identity: Identity = field(default_factory=Identity)
    #: Warnings about ambiguities, from the spec keys that depend on free parameters.
    notes: Callable[[frozenset[str]], list[str]] | None = None

    @property
    def linear(self) -> str | None:
        """The first parameter in which |M|² is linear."""
        return next((p.name for p in self.parameters if p.dependence == "linear"), None)

    def point(self, keys: Values) -> Point:
        factor, own, finite = 1.0, [], all(map(math.isfinite, keys.values()))
        for name, formula, dependence in self.parameters:
            value = formula(keys) if finite else math.nan
            if dependence == "linear" and (value < 0 or value > 1):
                raise UnphysicalError(f"the {name} ({value:g}) must lie between 0 and 1")
            if dependence == "proportional":
                factor *= value
            else:
                own.append((name, value))
        return Point(keys["parent_mass"], keys["invisible_mass"], keys["width"], factor, tuple(own))

    def outcomes(self, reaction: Reaction, member: int, *, forward: bool) -> dict[Outcome, float]:
        """With their weights, for one of the luminosity's partons in one direction."""
        return {plain_outcome(reaction, member, forward=forward): 1.0}

    def coordinates(self, point: Point) -> dict[str, float]:
        return point.coordinates()

    def point_at(self, coordinates: Mapping[str, float]) -> Point:
        """The inverse of `coordinates`, at unit factor."""
        point = Point.from_coordinates(coordinates)
        names = [p.name for p in self.parameters if p.dependence != "proportional"]
        return replace(point, own=tuple((name, point[name]) for name in names))

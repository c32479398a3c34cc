"""Simulated collisions with their full truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from memstat.support.types import Floats, Integers, Mask


@dataclass(frozen=True)
class Collisions:
    """n collisions, with their particles by place. Four-momenta are (E, px, py, pz).

    Weights are in pb; in the narrow-width limit, where σ is infinite, in pb × GeVᵏ.
    """

    #: (n, 2): the momentum fractions of the partons that move along +z and −z.
    fractions: Floats
    #: (n, groups, 2): each weight's parts by luminosity group, with the first parton along ±z.
    shares: Floats
    #: (n, objects, 4) and (n, 1 or 2, 4).
    visible: Floats
    invisibles: Floats
    #: (n,)
    weights: Floats
    #: (n, objects, 3) and (n, 2), once a detector has replaced the momenta above by measured ones.
    true_visible: Floats | None = None
    true_met: Floats | None = None

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, rows: Integers | Mask | slice) -> Collisions:
        return replace(self, **{name: getattr(self, name)[rows] for name in self._columns})

    @staticmethod
    def concatenate(parts: Sequence[Collisions]) -> Collisions:
        names = parts[0]._columns
        return Collisions(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})

    @property
    def _columns(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]


def shares_of(parts: Floats) -> Floats:
    """`Collisions.shares`, from weights of shape (groups, 2, n)."""
    return np.asarray(parts / np.maximum(parts.sum(axis=(0, 1)), 1e-300)).transpose(2, 0, 1)

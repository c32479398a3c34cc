"""A Lorentz structure as small tables of numbers, in the Weyl basis and with lower indices.

Every fermion enters a vertex as a column spinor, whichever way its number flows. The second of each
pair is turned into a row by the charge conjugation C. Majorana fermions and clashing flows then
need no rules of their own (Denner, Eck, Hahn and Küblbeck, Nucl. Phys. B 387 (1992) 467).
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations, permutations
from typing import Any, NamedTuple

import numpy as np

from memstat.errors import SpecError
from memstat.physics.ufo.lorentz import Factor, Index, open_indices, products
from memstat.physics.ufo.model import FERMION

#: The entries of a tensor that are not 0.
Sparse = tuple[tuple[tuple[int, ...], complex], ...]
_MOST_AXES = 8


def parity(order: Iterable[Any]) -> int:
    return -1 if sum(a > b for a, b in combinations(order, 2)) % 2 else 1


def _sparse(tensor: Any) -> Sparse:
    places = np.argwhere(np.abs(tensor) > 1e-12).tolist()
    return tuple((tuple(place), complex(tensor[tuple(place)])) for place in places)


_METRIC = np.diag([1.0, -1, -1, -1])
_PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_UPPER = np.array(
    [np.block([[0 * s, s], [g * s, 0 * s]]) for s, g in zip(_PAULI, np.diag(_METRIC), strict=True)]
)
_GAMMA = np.tensordot(_METRIC, _UPPER, 1)
_CONJUGATION = 1j * _UPPER[2] @ _UPPER[0]
_EPSILON = np.zeros((4,) * 4)
for _order in permutations(range(4)):
    _EPSILON[_order] = parity(_order)
_PAIRS = np.einsum("mab,nbc->mnac", _GAMMA, _GAMMA)
#: The sign of Epsilon and the size of Sigma, i/4 [γ, γ], are MadGraph's.
_TENSORS = {
    "Metric": _METRIC,
    "IdentityL": _METRIC,
    "Epsilon": _EPSILON,
    "P": _METRIC,
    "Gamma": _GAMMA,
    "Sigma": 0.25j * (_PAIRS - _PAIRS.swapaxes(0, 1)),
    "PSlash": np.moveaxis(_GAMMA, 0, -1),
    "Identity": np.eye(4),
    "Gamma5": np.diag([-1, -1, 1, 1]),
    "ProjM": np.diag([1, 1, 0, 0]),
    "ProjP": np.diag([0, 0, 1, 1]),
}
#: γ_μ, with its Lorentz index first; and C⁻¹.
SLASH, UNCONJUGATION = _sparse(_GAMMA), _sparse(_CONJUGATION.T)


class Piece(NamedTuple):
    """Factors that summed indices join. Each axis takes a slot's wave, or else its momentum."""

    slots: tuple[int, ...]
    momenta: tuple[bool, ...]
    entries: Sparse


@lru_cache(maxsize=1024)
def pieces_of(text: str, spins: tuple[int, ...]) -> list[tuple[complex, list[Piece]]]:
    """For each product its number and its pieces, for fermions in the order 2, 1, 4, 3."""
    fermions = [("s", slot + 1) for slot, spin in enumerate(spins) if spin == FERMION]
    external = open_indices(spins)
    found = []
    for number, factors in products(text):
        chains = [{i for f in group for i in f.indices} for group in _joined(factors, "s")]
        rows = [
            next((row for row in fermions[1::2] if any({row, column} <= c for c in chains)), None)
            for column in fermions[::2]
        ]
        if None in rows:
            raise SpecError(f"the structure {text[:60]} joins two incoming or outgoing fermions")
        pieces = [_piece(group, external, fermions[1::2]) for group in _joined(factors, "sL")]
        found.append((number * parity(rows), pieces))
    return found


def _joined(factors: Iterable[Factor], kinds: str) -> list[list[Factor]]:
    groups: list[list[Factor]] = []
    for factor in factors:
        own = {index for index in factor.indices if index[0] in kinds}
        linked = [g for g in groups if any(own.intersection(other.indices) for other in g)]
        groups = [g for g in groups if not any(g is other for other in linked)]
        groups.append([*(other for group in linked for other in group), factor])
    return groups


def _piece(factors: list[Factor], external: set[Index], rows: list[Index]) -> Piece:
    operands: list[Any] = []
    axes: list[tuple[Index, int]] = []
    summed: dict[Index, int] = {}
    count = 0
    for name, indices in factors:
        own = list(range(count, count + len(indices)))
        operands, count = [*operands, _TENSORS[name], own], count + len(indices)
        for index, axis in zip(indices, own, strict=True):
            if index in rows:
                operands += [_CONJUGATION, [count, axis]]
                axis, count = count, count + 1
            if index in external or index[0] == "p":
                axes.append((index, axis))
            elif index in summed:
                operands += [_METRIC if index[0] == "L" else np.eye(4), [summed[index], axis]]
            else:
                summed[index] = axis
    if len(axes) > _MOST_AXES:
        raise SpecError(f"a Lorentz structure joins more than {_MOST_AXES} indices")
    # Spinors come last: what the vectors make of the tensor then serves every helicity.
    axes.sort(key=lambda entry: entry[0][0] == "s")
    tensor = np.einsum(*operands, [axis for _, axis in axes], optimize="greedy")
    slots = tuple(index[1] - 1 for index, _ in axes)
    return Piece(slots, tuple(index[0] == "p" for index, _ in axes), _sparse(tensor))

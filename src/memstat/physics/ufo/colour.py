"""Colour as small tables of numbers, with one axis for each leg of a diagram."""

from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import count, permutations, product
from typing import Any

import numpy as np

from memstat.physics.record import FIRST_COLOUR
from memstat.physics.ufo.lorentz import colour_factors
from memstat.physics.ufo.tensors import parity
from memstat.physics.ufo.trees import Branch, Diagram, Leaf, Subtree


def _generators() -> Any:
    """Half of Gell-Mann's matrices, in any order."""
    unit = np.eye(9).reshape(3, 3, 3, 3)
    mixing = [phase * unit[i, j] for i, j in ((0, 1), (0, 2), (1, 2)) for phase in (1, 1j)]
    diagonal = [np.diag([1, -1, 0]), np.diag([1, 1, -2]) / np.sqrt(3)]
    return np.array([*(part + part.conj().T for part in mixing), *diagonal]) / 2


_T = _generators()
_TRACES = np.einsum("aij,bjk,cki->abc", _T, _T, _T)
_EPSILON = np.zeros((3, 3, 3))
for _order in permutations(range(3)):
    _EPSILON[_order] = parity(_order)
_PAIRS = [np.eye(9).reshape(3, 3, 3, 3)[i, j] for i in range(3) for j in range(i + 1)]
_SEXTET = np.array([(own + own.T) / np.linalg.norm(own + own.T) for own in _PAIRS])
_TENSORS = {"T": _T, "f": 4 * _TRACES.imag, "d": 4 * _TRACES.real}
_TENSORS |= {"Epsilon": _EPSILON, "EpsilonBar": _EPSILON, "K6": _SEXTET, "K6Bar": _SEXTET}
_TENSORS["T6"] = 2 * np.einsum("mij,ajk,nki->amn", _SEXTET, _T, _SEXTET)
_ROUNDING = 1e-10


def colour_ordered(diagrams: Sequence[Diagram]) -> list[Diagram]:
    """Split up, so that each vertex has one colour structure."""

    def split(tree: Subtree | None) -> list[Any]:
        if not isinstance(tree, Branch):
            return [tree]
        vertex, colours = tree.vertex, dict.fromkeys(s.colour for s in tree.vertex.structures)
        parts = (tuple(s for s in vertex.structures if s.colour == own) for own in colours)
        options = product(parts, product(*map(split, tree.slots)))
        return [Branch(vertex._replace(structures=own), slots) for own, slots in options]

    return [Diagram(*sides) for diagram in diagrams for sides in product(*map(split, diagram))]


def orthogonal_sums(diagrams: Sequence[Diagram]) -> list[tuple[float, list[complex]]]:
    """Σ_colours |Σ amplitudes|² = Σ weight |Σ coefficient × amplitude|², by Gram and Schmidt."""
    rest, sums = np.array([_tensor(diagram)[0].ravel() for diagram in diagrams]), []
    for row in range(len(rest)):
        if (weight := float(np.vdot(rest[row], rest[row]).real)) > _ROUNDING:
            coefficients = rest @ rest[row].conj() / weight
            rest = rest - np.outer(coefficients, rest[row])
            sums.append((float(f"{weight:.14g}"), coefficients.round(14).tolist()))
    return sums


def leading_flows(diagrams: Sequence[Diagram]) -> list[tuple[tuple[int, int], ...]]:
    """The flows that dominate some diagram: each leg's two lines, as if all legs were outgoing."""
    flows: dict[tuple[tuple[int, int], ...], None] = {}
    for diagram in colour_ordered(diagrams):
        tensor, colours = _tensor(diagram)
        sizes = {flow: abs(_overlap(tensor, flow)) for flow in _flows(colours)}
        flows |= dict.fromkeys(f for f, size in sizes.items() if size > 0.9 * max(sizes.values()))
    return list(flows) or [((0, 0),) * len(colours)]


def _flows(colours: Sequence[int]) -> Iterator[tuple[tuple[int, int], ...]]:
    starts, ends = ([k for k, c in enumerate(colours) if c in (own, 8)] for own in (3, -3))
    for order in permutations(ends) if len(starts) == len(ends) else ():
        tags = [dict(zip(legs, count(FIRST_COLOUR))) for legs in (starts, order)]
        yield tuple((tags[0].get(k, 0), tags[1].get(k, 0)) for k in range(len(colours)))


def _overlap(tensor: Any, flow: Sequence[tuple[int, int]]) -> complex:
    operands, axes = [], []
    for leg, lines in enumerate(flow):
        indices = [len(flow) + line - FIRST_COLOUR for line in lines if line]
        axes.append(indices[0] if len(indices) == 1 else leg)
        operands += [_T, [leg, *indices]] * (len(indices) == 2)
    return complex(np.einsum(tensor, axes, *operands, [], optimize="greedy"))


def _tensor(diagram: Diagram) -> tuple[Any, tuple[int, ...]]:
    """By rising label; and each leg's representation."""
    legs: dict[Any, int] = {}
    vertices: list[tuple[str, tuple[Hashable, ...], tuple[int, ...]]] = []

    def index(tree: Subtree) -> Hashable:
        return tree.label if isinstance(tree, Leaf) else tuple(sorted(tree.labels))  # type: ignore[type-var]

    def visit(tree: Subtree, above: Hashable) -> None:
        if isinstance(tree, Leaf):
            legs[tree.label] = tree.particle.colour
            return
        own = tuple(index(slot) if slot else above for slot in tree.slots)
        sizes = tuple(abs(particle.colour) for particle in tree.vertex.particles)
        vertices.append((tree.vertex.structures[0].colour, own, sizes))
        for child in tree.children:
            visit(child, index(child))

    for side in diagram:
        visit(side, index(diagram.right))
    labels = tuple(sorted(legs))
    return _contracted(tuple(vertices), labels), tuple(legs[label] for label in labels)


@lru_cache(maxsize=1024)
def _contracted(
    vertices: tuple[tuple[str, tuple[Hashable, ...], tuple[int, ...]], ...],
    legs: tuple[Hashable, ...],
) -> Any:
    axes: dict[Hashable, int] = {}
    operands: list[Any] = []
    for number, (text, indices, sizes) in enumerate(vertices):
        factor, tensors = colour_factors(text)
        operands += [factor, []]
        for name, own in (*tensors, *(("", (k,)) for k in range(1, len(sizes) + 1))):
            size = next((sizes[k - 1] for k in own if k > 0), 3)
            table = _TENSORS.get(name, np.eye(size) if name else np.ones(size))
            keys = (indices[k - 1] if k > 0 else ("summed", number, k) for k in own)
            operands += [table, [axes.setdefault(key, len(axes)) for key in keys]]
    return np.einsum(*operands, [axes[leg] for leg in legs], optimize="greedy")

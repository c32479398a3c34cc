"""Points of phase space in blocks, laid out so that loops over a block vectorise.

An array of nodes has the shape (blocks, ROWS × LANES). Row r of lane n is at r × LANES + n: the
compiler sees that rows never overlap. The system has no transverse momentum.
"""

import numpy as np

from memstat.numerics.compiled import inlined
from memstat.physics.four_vectors import Vector, add
from memstat.physics.pdf.luminosity import look_up
from memstat.support.types import Floats

LANES = 32
#: The first of four rows each: ℓ⁺ and its parent, ℓ⁻ and its parent.
LEPTON_PLUS, PARENT_PLUS, LEPTON_MINUS, PARENT_MINUS = 0, 4, 8, 12
#: The phase-space weight, and the momentum fractions.
MEASURE, X1, X2 = 16, 17, 18
#: The weights with the quark along +z and along −z: the measure × luminosity, and then × |M|².
FORWARD, BACKWARD = 19, 20
ROWS = 21


def empty_nodes(blocks: int) -> Floats:
    return np.empty((blocks, ROWS * LANES))


def rows(nodes: Floats) -> Floats:
    """A view of shape (rows, blocks, lanes)."""
    return nodes.reshape(len(nodes), nodes.shape[1] // LANES, LANES).transpose(1, 0, 2)


def in_lanes(table: Floats) -> Floats:
    """Blocks with one row per column of `table`. The last block is filled up with ½."""
    count, columns = table.shape
    padded = np.full((columns, -(-count // LANES) * LANES), 0.5)
    padded[:, :count] = table.T
    return padded.reshape(columns, -1, LANES).transpose(1, 0, 2).reshape(-1, columns * LANES)


def final_state(nodes: Floats) -> tuple[Floats, Floats]:
    """The leptons and the invisibles, each of shape (n, 2, 4)."""
    momenta = rows(nodes)[:MEASURE].reshape(2, 2, 4, -1).transpose(1, 3, 0, 2)
    return momenta[0], momenta[1] - momenta[0]


@inlined
def load(block: Floats, row: int, n: int) -> Vector:
    at = row * LANES + n
    return block[at], block[at + LANES], block[at + 2 * LANES], block[at + 3 * LANES]


@inlined
def store(block: Floats, row: int, n: int, vector: Vector) -> None:
    at = row * LANES + n
    block[at], block[at + LANES], block[at + 2 * LANES], block[at + 3 * LANES] = vector


@inlined
def system(block: Floats, n: int) -> Vector:
    return add(load(block, PARENT_PLUS, n), load(block, PARENT_MINUS, n))


@inlined
def row_of(block: Floats, row: int) -> Floats:
    return block[row * LANES : (row + 1) * LANES]


@inlined
def apply_luminosity(block: Floats, table: Floats) -> None:
    forward, backward = row_of(block, FORWARD), row_of(block, BACKWARD)
    look_up(table, row_of(block, X1), row_of(block, X2), forward, backward)
    for n in range(LANES):
        block[FORWARD * LANES + n] *= block[MEASURE * LANES + n]
        block[BACKWARD * LANES + n] *= block[MEASURE * LANES + n]

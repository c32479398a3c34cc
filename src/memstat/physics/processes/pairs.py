"""What the built-in pairs share: a photon makes two parents, which each decay to ℓ ν."""

import math
from collections.abc import Callable
from functools import partial

from memstat.numerics.graph import Number
from memstat.physics.chain.amplitude import LeptonicAmplitude, PairFormula
from memstat.physics.chain.reaction import ChainReaction
from memstat.physics.constants import HARD_ALPHA
from memstat.physics.four_vectors import Vector
from memstat.physics.process_type import Identity, OwnParameter, ProcessType
from memstat.support.types import Values

E_FOURTH = (4 * math.pi * HARD_ALPHA) ** 2


def propagators(q1: Vector, q2: Vector, number: Callable[[str], Number]) -> Number:
    """∏ [(qᵢ² − M²)² + M²Γ²]."""
    mass = number("parent_mass")
    floor = (mass * number("width")) ** 2
    return ((q1.square - mass**2) ** 2 + floor) * ((q2.square - mass**2) ** 2 + floor)


def pair_process(formula: PairFormula, *parameters: OwnParameter) -> ProcessType:
    """The formula holds for a quark of unit charge, along the z axis in the rest frame."""
    return ProcessType(
        parameters=(OwnParameter("strength", _strength, "proportional"), *parameters),
        reaction=partial(ChainReaction, amplitude=LeptonicAmplitude((1, -1), formula)),
        flavour_weight=_squared_charge,
        identity=Identity("1"),
    )


def _strength(keys: Values) -> float:
    return keys.get("g_l", 1.0) ** 4


def _squared_charge(quark: int) -> float:
    return 4 / 9 if quark % 2 == 0 else 1 / 9

"""Jets from a generator's particles, by FastJet."""

import numpy as np

from memstat.errors import DataError
from memstat.io.readers.particles import BOTTOM, is_hadron
from memstat.physics.constants import GLUON
from memstat.physics.kinematics import transverse
from memstat.support.types import Floats, Mask

JET_RADIUS = 0.4
#: In GeV: a softer b hadron tags no jet.
_TAGGING_PT = 5.0
#: A b hadron is clustered with so little of its momentum that it changes no jet.
_GHOST = 1e-18


def can_tag(ids: Floats, momenta: Floats) -> Mask:
    """Of unsigned PDG ids, the b quarks and b hadrons that are hard enough."""
    holds_b = (ids // 100 % 10 == BOTTOM) | (ids // 1000 % 10 == BOTTOM)
    is_b = (ids == BOTTOM) | (holds_b & is_hadron(ids))
    return np.asarray(is_b & (transverse(momenta) > _TAGGING_PT))


def clustered(particles: Floats, tags: Floats, where: str) -> tuple[Floats, Floats]:
    """Anti-kT jets from rows of px, py, pz, E. Each has the id 5 if it holds a tag, or 21."""
    try:
        import fastjet
    except ImportError as error:
        raise DataError(
            f"{where}: its particles must be clustered into jets, which needs an optional extra: "
            "pip install 'memstat[jets]', or pip install '.[jets]' in a checkout"
        ) from error
    # FastJet would greet on the standard output, where results go.
    fastjet._swig.ClusterSequence.set_fastjet_banner_stream(None)
    inputs = [fastjet.PseudoJet(*row) for row in np.vstack([particles, _GHOST * tags]).tolist()]
    definition = fastjet.JetDefinition(fastjet.antikt_algorithm, JET_RADIUS)
    sequence = fastjet._swig.ClusterSequence(inputs, definition)
    jets = sequence.inclusive_jets(1e-6)
    # The inputs keep their places in the clustering's history.
    last = [max(part.cluster_hist_index() for part in jet.constituents()) for jet in jets]
    ids = np.where(np.array(last) >= len(particles), float(BOTTOM), float(GLUON))
    return ids, np.reshape([(jet.px(), jet.py(), jet.pz()) for jet in jets], (-1, 3))

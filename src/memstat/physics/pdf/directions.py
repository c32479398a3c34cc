"""The uncertainty of a PDF set, as independent directions of one standard deviation each."""

from dataclasses import replace

import numpy as np

from memstat.errors import DataError
from memstat.physics.constants import GLUON
from memstat.physics.pdf.member import Pdf, Subgrid
from memstat.physics.pdf.sets import PdfSet
from memstat.support.types import Floats

#: Replicas are compared for these partons, fractions and scales in GeV.
_PARTONS = (GLUON, 1, 2, 3, 4, 5, -1, -2, -3, -4, -5)
_FRACTIONS = np.concatenate([np.geomspace(1e-4, 0.1, 20, endpoint=False), np.arange(2, 15) / 20])
_SCALES = (100.0, 1000.0)
#: Their leading directions keep this share of the variance there, on average.
_KEPT = 0.995


def with_directions(pdf: Pdf, pdf_set: PdfSet) -> Pdf:
    """`pdf` need not be a member of the set."""
    kind = pdf_set.error_kind
    members = [pdf_set.load(member) for member in range(pdf_set.error_members)]
    unit = np.eye(len(members))
    if kind == "replicas":
        mix = _leading(members[1:]) @ unit[1:]
    elif kind == "hessian":
        mix = (unit[1::2] - unit[2::2]) / (2 * pdf_set.sigmas)
    else:
        mix = (unit[1:] - unit[0]) / pdf_set.sigmas
    directions = tuple(
        np.einsum("km,m...->k...", mix, [_on_knots(member, grid) for member in members])
        for grid in pdf.subgrids
    )
    if not (len(mix) and any(np.abs(changes).max() > 0 for changes in directions)):
        raise DataError(f"{pdf_set.folder}: the members are all alike, and so give no uncertainty")
    return replace(pdf, directions=directions)


def _leading(replicas: list[Pdf]) -> Floats:
    """(directions, replicas). Each probed density counts alike, however well it is known."""
    x, scales = (axis.ravel() for axis in np.meshgrid(_FRACTIONS, _SCALES))
    table = np.array([[pdf.xf(parton, x, scales) for parton in _PARTONS] for pdf in replicas])
    table = table.reshape(len(replicas), -1)
    offsets = (table - table.mean(axis=0))[:, np.ptp(table, axis=0) > 0]
    if not offsets.size:
        return np.empty((0, len(replicas)))
    axes, sizes, _ = np.linalg.svd(offsets / offsets.std(axis=0), full_matrices=False)
    axes = axes.T[: 1 + np.searchsorted(np.cumsum(sizes**2), _KEPT * (sizes @ sizes))]
    # The sign of a singular vector is the library's whim, but that of a stored pull must not be.
    signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
    return np.asarray(signs[:, None] * axes / np.sqrt(len(replicas) - 1))


def _on_knots(pdf: Pdf, grid: Subgrid) -> Floats:
    for own in pdf.subgrids:
        knots = (own.log_x, grid.log_x), (own.log_q2, grid.log_q2)
        if own.flavours == grid.flavours and all(np.array_equal(*pair) for pair in knots):
            return own.values
    x, scales = np.meshgrid(np.exp(grid.log_x), np.exp(grid.log_q2 / 2))
    return np.array([pdf.xf(flavour, x, scales) for flavour in grid.flavours])

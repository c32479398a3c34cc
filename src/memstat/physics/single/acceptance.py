"""The visible cross section with recoil, radiation or noise.

The detector states its cuts as steps in the true pT, at azimuths φ between lepton and recoil. So σ
is a sum over those steps of the cross section above each. That is tabulated in φ and in

    w = asinh(ln(pT / peak) / width),

where it is smooth, since the Jacobian peak then lies at w = 0 for every φ.
"""

import math
from functools import cache

import numpy as np

from memstat.numerics.compiled import kernel
from memstat.numerics.gauss import legendre_rule
from memstat.physics.apparatus import Apparatus
from memstat.physics.single.cross_section import jacobian_peak, on_both_sides
from memstat.physics.single.nodes import TrueLeptons
from memstat.physics.single.spectrum import Spectrum, step_for
from memstat.support.types import Floats, Integers

_AZIMUTHS, _PT_NODES = 4, 32
#: Nodes in η for a range of up to 2.6, and for a longer one.
_ETA_NODES, _OPEN_ETA_NODES = 7, 14
#: The table is this much finer than the nodes.
_REFINEMENT = 6
#: This root of the density is interpolated. Unlike its logarithm, it ends where phase space does.
_ROOT = 6
_STEP = step_for(1e-4)


def accepted_cross_section(
    spectrum: Spectrum, detector: Apparatus, recoil: float, events: int
) -> Floats:
    """For each row of the spectrum."""
    point, sqrt_s = spectrum.peak.masses, spectrum.luminosity.collider.sqrt_s
    steps = detector.thresholds(float(recoil), sqrt_s, events)
    if not len(steps.jumps):
        return np.zeros(len(spectrum.rows))
    # Azimuths are even in the angle at rest, so they crowd where the boost sends the leptons.
    speed = math.tanh(math.asinh(recoil / point.parent_mass) / 2)
    at_rest, to_series = _azimuth_rule(_AZIMUTHS if recoil else 1)
    along = recoil * (at_rest + speed) / (1 + speed * at_rest)
    peaks, width = jacobian_peak(point, along, np.array(recoil**2))
    cos = np.cos(steps.azimuths)
    own_peaks = jacobian_peak(point, recoil * cos, np.array(recoil**2))[0]
    places = np.arcsinh((steps.log_pts - np.log(own_peaks)) / width)
    highest = math.asinh(math.log(sqrt_s / 2 / peaks.min()) / width)
    lowest = min(float(places.min()), highest - 1)

    w = np.linspace(lowest, highest, _PT_NODES)
    pt = np.minimum(peaks[:, None] * np.exp(width * np.sinh(w)), sqrt_s)
    # Per unit of w and of the azimuth at rest.
    jacobians = pt * width * np.cosh(w) / (1 + speed * at_rest[:, None])
    rising = _by_cell(spectrum, detector, pt, along, recoil) * jacobians
    fine = np.ascontiguousarray(_refined(rising).swapaxes(2, 3) @ to_series.T)
    spacing = (highest - lowest) / (fine.shape[2] - 1)
    turned = (cos - speed) / (1 - speed * cos)
    weights = steps.jumps * (1 + speed * turned)
    given = steps.cells, (places - lowest) / spacing, turned, weights
    totals = np.array([_sum_above(row, *given) for row in fine])
    return np.asarray(2 * math.pi * spacing * totals * (totals[0] > 0))


def _by_cell(
    spectrum: Spectrum, detector: Apparatus, pt: Floats, along: Floats, recoil: float
) -> Floats:
    """dσ / (dpT dφ), of shape (rows, |η| cells, azimuths, nodes in pT)."""
    edges = detector.cells()[1]
    longest = float(np.diff(edges).max())
    unit, weights = legendre_rule(
        _OPEN_ETA_NODES if longest > 2.6 else _ETA_NODES if longest > 1 else 4
    )
    ends = np.minimum(edges[:, None, None], np.log(spectrum.luminosity.collider.sqrt_s / pt))
    lengths = np.diff(ends, axis=0)
    exp_eta = np.exp(ends[:-1, ..., None] + lengths[..., None] * unit)
    columns = np.broadcast_arrays(pt[..., None], exp_eta, along[:, None, None], float(recoil) ** 2)
    leptons = TrueLeptons(*(column.ravel() for column in columns))
    found = on_both_sides(spectrum, leptons, _STEP).reshape(-1, *exp_eta.shape)
    return np.asarray(found @ weights * lengths)


def _refined(rows: Floats) -> Floats:
    """From the nodes in w to the table. The rows after the first are its derivatives."""
    roots = rows[0] ** (1 / _ROOT)
    fine = np.maximum(roots @ _interpolation(), 0)
    # For the first row this is fine ** _ROOT, and for the others its derivative.
    relative = rows / np.where(rows[0] > 0, rows[0], 1)
    return np.asarray(fine ** (_ROOT - 1) * ((roots * relative) @ _interpolation()))


@cache
def _azimuth_rule(count: int) -> tuple[Floats, Floats]:
    """Cosines at Chebyshev's nodes, and the matrix from values there to a power series."""
    nodes = np.cos((np.arange(count) + 0.5) * math.pi / count)
    return nodes, np.linalg.inv(np.vander(nodes))


@cache
def _interpolation() -> Floats:
    """From values at the nodes in w to those of the table, by the six nearest nodes."""
    places = np.arange((_PT_NODES - 1) * _REFINEMENT + 1) / _REFINEMENT
    matrix = np.zeros((_PT_NODES, len(places)))
    for column, place in enumerate(places):
        first = min(max(int(place) - 2, 0), _PT_NODES - 6)
        powers = np.vander(np.arange(first, first + 6) - place, increasing=True)
        matrix[first : first + 6, column] = np.linalg.inv(powers)[0]
    return matrix


@kernel
def _sum_above(
    series: Floats, cells: Integers, places: Floats, cosines: Floats, weights: Floats
) -> float:
    """Σ weight × ∫ from its place on, in units of the table's spacing.

    `series` holds, by cell and place, the coefficients of the integrand in the cosine. Between its
    places the integrand is the cubic with their values and central slopes.
    """
    count = series.shape[1]
    slopes, above = np.zeros_like(series), np.zeros_like(series)
    slopes[:, 1:-1] = (series[:, 2:] - series[:, :-2]) / 2
    slopes[:, 0] = (4 * series[:, 1] - 3 * series[:, 0] - series[:, 2]) / 2
    for row in range(count - 2, -1, -1):
        mean = (series[:, row] + series[:, row + 1]) / 2
        above[:, row] = above[:, row + 1] + mean + (slopes[:, row] - slopes[:, row + 1]) / 12
    total = 0.0
    for n in range(len(places)):
        if not places[n] < count - 1:
            continue
        row, cell = int(places[n]), cells[n]
        t = places[n] - row
        far, far_slope = t**3 * (1 - t / 2), t**3 * (t / 4 - 1 / 3)
        near, near_slope = t - far, t * t * (0.5 + t * (t / 4 - 2 / 3))
        value = 0.0
        for k in range(series.shape[2]):
            passed = near * series[cell, row, k] + far * series[cell, row + 1, k]
            passed += near_slope * slopes[cell, row, k] + far_slope * slopes[cell, row + 1, k]
            value = value * cosines[n] + above[cell, row, k] - passed
        total += weights[n] * value
    return total

"""The integrand of a pair's density, in variables that flatten both Breit-Wigner peaks.

    dσ / ∏(dpT dη dφ) = ∏ pT/(16π³) × (2π)⁴/(16π³)² ∫ d²k_T dy₁ dy₂ Σ x₁f x₂f ⟨|M|²⟩ / ŝ².

Each lepton ℓᵢ has its own frame: boosted along the beam until its η is 0, with x along its pT.
There its parent has the momentum wᵢ along the beam, and dᵢ = ℓᵢ·qᵢ = (sᵢ − M_ν²)/2.

The *first* parent is given by d₁ and the y and z components (a, b) of its four-velocity, so that
d²k_T dy₁ = s₁ dd₁ da db / d₁. The second then has a known pT and is given by d₂ and the sign of w₂:
dy₂ = dd₂ / (pT₂ |w₂|). Each lepton takes its turn as the first, with the share w₂⁴ / (w₁⁴ + w₂⁴),
which removes the pole at w₂ = 0. That makes four *sheets*. On shell, their outlines in (a, b)
depend on the masses only through μ, so nodes stay well placed when M_ν moves.
"""

import math
from typing import NamedTuple

import numpy as np

from memstat.detector import Detector
from memstat.mem.pair import radiation
from memstat.mem.pair.resonant import first_parent, share_out
from memstat.numerics.compiled import inlined, kernel
from memstat.numerics.elementary import asinh, exp, sinh_cosh
from memstat.numerics.peaks import (
    half_widths_to,
    peak_quantile,
    peak_share,
    tail_width,
    with_steady_tails,
)
from memstat.physics.constants import PICOBARN
from memstat.physics.four_vectors import (
    Vector,
    boost_across_beam,
    boost_along_beam,
    combine,
    turn_about_beam,
)
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.physics.pair import nodes as layout
from memstat.physics.pair.amplitude import with_token_width
from memstat.physics.pair.nodes import LANES, MEASURE, X1, X2, load, store
from memstat.physics.point import Point
from memstat.support.types import Floats, Integers

SHEETS = 4
#: The rows of a block of variables, each of which covers the real line and is typically 1 in size.
#: ACROSS is a. ALONG is b / (1 + μ₁/pT₁), as a soft lepton pins b near ±μ₁/pT₁. A mass is the logit
#: of a share of the peak; a pull rises with ln(true pT / measured pT).
ACROSS, ALONG, MASS_1, MASS_2, PULL_1, PULL_2, JACOBIAN = range(7)
VARIABLES = 7

#: The rows of a block of work: each parent's share of its peak, its lepton's pT, and w₁.
_SHARE_1, _SHARE_2, _PT_1, _PT_2, _W_1 = range(5)
_FACTOR = PICOBARN * (2 * math.pi) ** 4 / (16 * math.pi**3) ** 4
#: slope × x / (1 + bend × x²)^¼ turns a logistic x into a unit Gaussian, within 2%.
_GAUSSIAN_SLOPE, _GAUSSIAN_BEND = 0.627, 1 / 16
#: The tails begin at this many half-widths.
_CORE = 4.0
_RAPIDITY_SCALE = 0.6
#: Keeps a resolution that a fit has taken to 0 from dividing by it.
_FINEST = 1e-7


class Setting(NamedTuple):
    """What the integrand needs of a detector, and of one side of a point."""

    sqrt_s: float
    invisible_mass: float
    #: The middle and the half-width of the peak in dᵢ, and the scale of the first one's tails.
    peak: float
    half_width: float
    tail_width: float
    factor: float
    smears: bool
    recoils: bool

    @classmethod
    def at(
        cls, point: Point, detector: Detector, sqrt_s: float, gamma: float, *, recoils: bool
    ) -> "Setting":
        """The first parent's tails are sampled as at the width `gamma`, unless that is far off."""
        point, limit = with_token_width(point)
        width = tail_width(point.width, point.width * gamma / point.gamma)
        mass = point.parent_mass
        masses = sqrt_s, point.invisible_mass, mass * point.mu
        widths = mass * point.width / 2, mass * width / 2
        numbers = map(float, (*masses, *widths, _FACTOR * limit))
        return cls._make((*numbers, bool(detector.smears), recoils))


class Response(NamedTuple):
    """Of one lepton: its measured pT without the scale, and the terms of its `Smearing`."""

    seen: float
    constant: float
    stochastic: float
    linear: float
    tail_fraction: float
    tail_factor: float
    tail_shift: float
    scale: float
    #: Where, and by how much, `_pull` widens for the second Gaussian. Any values are valid.
    tail_onset: float
    tail_growth: float


def responses(leptons: Floats, detector: Detector) -> Floats:
    """By event and lepton, the entries of a `Response`."""
    smearing = detector.smearing(np.abs(pseudorapidity(leptons)))
    smearing = smearing._replace(constant=np.maximum(smearing.constant, _FINEST))
    share = smearing.tail_fraction + 0.003
    excess = np.maximum(np.hypot(smearing.tail_factor, smearing.tail_shift) - 1, 0)
    tails = (2.7 - np.log(share)) ** -4.0, 0.8 * excess * smearing.tail_fraction / share
    return np.stack(
        np.broadcast_arrays(transverse(leptons) / smearing.scale, *smearing, *tails), -1
    )


def directions(leptons: Floats) -> Floats:
    """By event and lepton: cos φ, sin φ, sinh η and cosh η."""
    with np.errstate(divide="ignore", invalid="ignore"):
        direction = leptons / transverse(leptons)[..., None]
    return np.concatenate([direction, np.hypot(1, direction[..., 2:])], axis=-1, dtype=float)


@inlined
def _gaussian(square: float) -> float:
    return exp(-min(square, 240.0) / 2) / math.sqrt(2 * math.pi)


@inlined
def _pull(x: float, bend: float, at: Response) -> tuple[float, float]:
    """Turn a logistic x into about the response's own pull; with the derivative."""
    inverse = 1 / (1 + bend * x * x)
    core = _GAUSSIAN_SLOPE * math.sqrt(math.sqrt(inverse))
    onset = 1 / (1 + at.tail_onset * x**4)
    widening = 1 + at.tail_growth * (1 - onset)
    slope = widening * (1 + inverse) / 2 + 4 * at.tail_growth * onset * (1 - onset)
    return core * widening * x, core * slope


@inlined
def _unsmear(block: Floats, work: Floats, variables: Floats, side: int, at: Response) -> None:
    """Undo the smearing of a pT, and put the transfer function into the measure."""
    seen = at.seen
    relative = math.sqrt(at.constant**2 + at.stochastic**2 / seen + (at.linear * seen) ** 2)
    step = relative / math.sqrt(1 + relative**2)
    # A coarse resolution reaches far up in true pT.
    bend = _GAUSSIAN_BEND / (1 + 30 * relative**2)
    for n in range(LANES):
        pull, slope = _pull(variables[(PULL_1 + side) * LANES + n], bend, at)
        pt = seen * exp(min(max(step * pull, -12.0), 12.0))
        work[(_PT_1 + side) * LANES + n] = pt
        block[MEASURE * LANES + n] *= pt * step * slope
    for n in range(LANES):
        pt = work[(_PT_1 + side) * LANES + n]
        variance = pt * ((at.constant**2 + (at.linear * pt) ** 2) * pt + at.stochastic**2)
        inverse = 1 / math.sqrt(variance)
        pull = (seen - pt) * inverse
        response = _gaussian(pull**2)
        if at.tail_fraction > 0:
            tail = _gaussian(((pull - at.tail_shift) / at.tail_factor) ** 2) / at.tail_factor
            response += at.tail_fraction * (tail - response)
        block[MEASURE * LANES + n] *= response * inverse


@inlined
def _unradiate(block: Floats, work: Floats, guess: Floats, first: int, scales: float) -> None:
    """Undo the radiation of both pT. `first` is the lepton of the first parent."""
    for n in range(LANES):
        work[_PT_1 * LANES + n] *= guess[(radiation.STRETCH + first) * LANES + n]
        work[_PT_2 * LANES + n] *= guess[(radiation.STRETCH + 1 - first) * LANES + n]
        block[MEASURE * LANES + n] *= guess[radiation.WEIGHT * LANES + n] / scales


@inlined
def _first_mass(unit: float, share: float, at: Setting) -> tuple[float, float]:
    """d₁ and its Jacobian. `share` is that of the peak above d₁ = 0."""
    t, slope = peak_quantile(share * unit)
    distance, stretch = with_steady_tails(t, at.half_width, at.tail_width, _CORE)
    return max(at.peak + distance, 1e-14 * at.peak), stretch * slope * share


@inlined
def _open_share(at: Setting) -> float:
    return peak_share(half_widths_to(-at.peak, at.half_width, at.tail_width, _CORE))


@inlined
def _above(threshold: float, unit: float, at: Setting) -> tuple[float, float]:
    """d₂ − threshold, and its Jacobian. It is above 0 wherever the peak lies."""
    start = (threshold - at.peak) / at.half_width
    share = peak_share(start)
    t, slope = peak_quantile(share * unit)
    excess = t - start if t > start else 0.0
    return at.half_width * excess, at.half_width * slope * share


@inlined
def _start(
    block: Floats, work: Floats, variables: Floats, seen: tuple[float, float], at: Setting
) -> None:
    for n in range(LANES):
        odds1 = exp(min(max(variables[MASS_1 * LANES + n], -25.0), 25.0))
        odds2 = exp(min(max(variables[MASS_2 * LANES + n], -25.0), 25.0))
        both = 1 / ((1 + odds1) * (1 + odds2))
        work[_SHARE_1 * LANES + n] = both * (1 + odds2)
        work[_SHARE_2 * LANES + n] = both * (1 + odds1)
        jacobian = variables[JACOBIAN * LANES + n] * odds1 * odds2 * both**2
        block[MEASURE * LANES + n] = at.factor * jacobian
        work[_PT_1 * LANES + n], work[_PT_2 * LANES + n] = seen


@inlined
def _from_own_frame(a: Vector, lepton: Vector) -> Vector:
    cos, sin, sinh, cosh = lepton
    return boost_along_beam(turn_about_beam(a, cos, sin), sinh, cosh)


@inlined
def _first_parent(
    block: Floats, work: Floats, variables: Floats, lepton: Vector, at: Setting
) -> None:
    share = _open_share(at)
    for n in range(LANES):
        pt = work[_PT_1 * LANES + n]
        d, jacobian = _first_mass(work[_SHARE_1 * LANES + n], share, at)
        s = at.invisible_mass**2 + 2 * d
        mass, inverse = math.sqrt(s), 1 / (d * pt)
        minus = d * d * inverse
        across = mass * variables[ACROSS * LANES + n]
        w1 = (mass + minus) * variables[ALONG * LANES + n]
        plus = (s + across**2 + w1**2) * pt * pt * inverse
        parent = (plus + minus) / 2, (plus - minus) / 2, across, w1
        store(block, layout.LEPTON_PLUS, n, _from_own_frame((pt, pt, 0.0, 0.0), lepton))
        store(block, layout.PARENT_PLUS, n, _from_own_frame(parent, lepton))
        block[MEASURE * LANES + n] *= jacobian * mass * (mass + minus) * pt * pt * inverse
        work[_W_1 * LANES + n] = w1


@inlined
def _second_parent(
    block: Floats, work: Floats, lepton: Vector, guess: Floats, sign: float, at: Setting
) -> None:
    for n in range(LANES):
        pt, w1 = work[_PT_2 * LANES + n], work[_W_1 * LANES + n]
        _, x, y, _ = load(block, layout.PARENT_PLUS, n)
        x, y = guess[radiation.RECOIL_X * LANES + n] - x, guess[radiation.RECOIL_Y * LANES + n] - y
        parallel, across = x * lepton[0] + y * lepton[1] - pt, y * lepton[0] - x * lepton[1]
        transverse_mass = math.sqrt(at.invisible_mass**2 + parallel**2 + across**2)
        threshold = pt * (transverse_mass - parallel)
        excess, jacobian = _above(threshold, work[_SHARE_2 * LANES + n], at)
        rise = excess / pt
        w2 = math.sqrt(rise * (rise + 2 * transverse_mass))
        parent = transverse_mass + rise + pt, parallel + pt, across, sign * w2
        store(block, layout.LEPTON_MINUS, n, _from_own_frame((pt, pt, 0.0, 0.0), lepton))
        store(block, layout.PARENT_MINUS, n, _from_own_frame(parent, lepton))
        block[MEASURE * LANES + n] *= jacobian * w2**3 / (w1**4 + w2**4)


@inlined
def sheet_count(resonances: int) -> int:
    return SHEETS + 2 * resonances


@inlined
def _from_system(
    block: Floats,
    work: Floats,
    variables: Floats,
    leptons: tuple[Vector, Vector],
    guess: Floats,
    sheet: tuple[float, float, float],
    sides: tuple[Setting, Setting],
) -> None:
    """A sheet of `resonant`: ALONG is the logit of a share of the peak in ŝ, and ACROSS gives Y."""
    (square, size, sign), (at, other) = sheet, sides
    share, first_open, second_open = peak_share(-square / size), _open_share(at), _open_share(other)
    middle = (asinh(leptons[0][2]) + asinh(leptons[1][2])) / 2
    for n in range(LANES):
        d1, jacobian1 = _first_mass(work[_SHARE_1 * LANES + n], first_open, at)
        d2, jacobian2 = _first_mass(work[_SHARE_2 * LANES + n], second_open, other)
        unit = 1 / (1 + exp(min(max(variables[ALONG * LANES + n], -25.0), 25.0)))
        t, slope = peak_quantile(share * unit)
        s = max(square + size * t, 1e-9 * square)
        rapidity = middle + _RAPIDITY_SCALE * variables[ACROSS * LANES + n]
        sinh, cosh = sinh_cosh(min(max(rapidity, -12.0), 12.0))
        x, y = guess[radiation.RECOIL_X * LANES + n], guess[radiation.RECOIL_Y * LANES + n]
        transverse_mass = math.sqrt(s + x * x + y * y)
        system = transverse_mass * cosh, x, y, transverse_mass * sinh
        pt1, pt2 = work[_PT_1 * LANES + n], work[_PT_2 * LANES + n]
        l1 = _from_own_frame((pt1, pt1, 0.0, 0.0), leptons[0])
        l2 = _from_own_frame((pt2, pt2, 0.0, 0.0), leptons[1])
        squares = at.invisible_mass**2 + 2 * d1, other.invisible_mass**2 + 2 * d2
        parent, inverse_volume = first_parent(l1, l2, system, (d1, d2), squares, sign)
        store(block, layout.LEPTON_PLUS, n, l1)
        store(block, layout.PARENT_PLUS, n, parent)
        store(block, layout.LEPTON_MINUS, n, l2)
        store(block, layout.PARENT_MINUS, n, combine(1.0, system, -1.0, parent))
        of_system = size * slope * share * unit * (1 - unit) * _RAPIDITY_SCALE
        block[MEASURE * LANES + n] *= (
            jacobian1 * jacobian2 * of_system * pt1 * pt2 * inverse_volume / 2
        )


@inlined
def _fractions(block: Floats, at: Setting) -> None:
    for n in range(LANES):
        energy, x, y, z = layout.system(block, n)
        transverse_square = (energy + z) * (energy - z)
        square = transverse_square - x * x - y * y
        inverse = 1 / (square * transverse_square)
        reduce = square * math.sqrt(inverse) / at.sqrt_s
        block[X1 * LANES + n], block[X2 * LANES + n] = (energy + z) * reduce, (energy - z) * reduce
        weight = block[MEASURE * LANES + n] * (inverse * transverse_square) ** 2
        block[MEASURE * LANES + n] = weight if weight < math.inf else 0.0


@inlined
def _remove_recoil(block: Floats) -> None:
    """Undo `kinematics.add_recoil`, and go on to the system's rest frame."""
    for n in range(LANES):
        energy, x, y, z = layout.system(block, n)
        square = (energy + z) * (energy - z)
        along, across = 1 / math.sqrt(square), 1 / math.sqrt(square - x * x - y * y)
        for row in range(0, MEASURE, 4):
            central = boost_along_beam(load(block, row, n), -z * along, energy * along)
            gamma = square * along * across
            store(block, row, n, boost_across_beam(central, -x * across, -y * across, gamma))


@inlined
def _swap_sides(block: Floats) -> None:
    for n in range(layout.LEPTON_MINUS * LANES):
        other = n + layout.LEPTON_MINUS * LANES
        block[n], block[other] = block[other], block[n]


@inlined
def _direction(row: Floats) -> Vector:
    return row[0], row[1], row[2], row[3]


@inlined
def _response(r: Floats) -> Response:
    return Response(r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7], r[8], r[9])


@kernel
def fill_nodes(
    nodes: Floats,
    variables: Floats,
    places: Integers,
    events: tuple[Floats, Floats, Floats],
    sides: tuple[Setting, Setting],
    resonances: Floats,
    table: Floats,
) -> None:
    """Momenta and weights, without |M|².

    `events` holds their `directions`, `responses` and table of guesses. `places` holds each block's
    sheet, numbered through all events, and a count that picks its block of guesses.
    """
    (flights, measured, guessed), work = events, np.empty(5 * LANES)
    for b in range(len(nodes)):
        block, own = nodes[b], variables[b]
        event, sheet = divmod(places[b, 0], sheet_count(len(resonances)))
        first = sheet // 2 if sheet < SHEETS else 0
        guess, sign = guessed[event, places[b, 1] % guessed.shape[1]], 1.0 - 2 * (sheet % 2)
        at, other = sides[first], sides[1 - first]
        one, two = _response(measured[event, first]), _response(measured[event, 1 - first])
        _start(block, work, own, (one.seen, two.seen), at)
        if at.smears:
            _unsmear(block, work, own, 0, one)
            _unsmear(block, work, own, 1, two)
        _unradiate(block, work, guess, first, one.scale * two.scale)
        leptons = _direction(flights[event, first]), _direction(flights[event, 1 - first])
        if sheet < SHEETS:
            _first_parent(block, work, own, leptons[0], at)
            _second_parent(block, work, leptons[1], guess, sign, other)
        else:
            peak = resonances[(sheet - SHEETS) // 2]
            _from_system(block, work, own, leptons, guess, (peak[0], peak[1], sign), sides)
        if len(resonances):
            share_out(block, resonances, (sheet - SHEETS) // 2)
        _fractions(block, at)
        layout.apply_luminosity(block, table)
        if at.recoils:
            _remove_recoil(block)
        if first:
            _swap_sides(block)

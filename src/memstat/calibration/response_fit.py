"""The response of leptons or jets, fitted to measured over true pT in cells of true pT and |η|.

Terms enter one after another, each only if the simulation asks for it. What the user wrote is held.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from memstat.calibration.calibrated import Comparison
from memstat.detector import ByEta, Detector, Radiator
from memstat.detector.lepton import Response
from memstat.physics.constants import LEPTON_MASSES
from memstat.physics.final_state import Kind
from memstat.support.types import Floats

FEWEST_OBJECTS = 300
#: The fall in χ² that one more number must bring.
_WORTH = 12.0
#: Ratios outside this window say little about the response: a lepton has radiated, and a jet
#: is the wrong one.
_LEPTON_WINDOW, _JET_WINDOW = (0.6, 1.6), (0.2, 1.7)
#: Noise that is added to the ratios and to the model alike, so that a perfect detector has a width.
_JITTER = 1e-3
_LEVELS = np.concatenate([[0.002, 0.007, 0.02, 0.04], np.linspace(0.08, 0.92, 13)])
_LEVELS = np.concatenate([_LEVELS, 1 - _LEVELS[3::-1]])
_LOSS_EDGES = np.concatenate([[0], np.geomspace(1e-3, 0.6, 14)])
_PT_CELLS, _MOST_ETA_CELLS, _OBJECTS_PER_ETA_CELL = 5, 4, 6000
_RESOLUTION = ("constant", "stochastic", "linear", "tail_fraction", "tail_factor", "tail_shift")
_BOUNDS = {
    "scale": (0.5, 2.0),
    "constant": (0.0, 1.0),
    "stochastic": (0.0, 20.0),
    "linear": (0.0, 0.05),
    "tail_fraction": (0.0, 0.5),
    "tail_factor": (1.0, 8.0),
    "tail_shift": (-5.0, 5.0),
    # In a narrower one, an electron would pass for a bare muon.
    "cone": (0.01, 1.0),
}


@dataclass(frozen=True)
class _Cells:
    """Arrays run over the cells."""

    eta_steps: tuple[float, ...]
    abs_eta: Floats
    #: Three true pT that stand for the cell.
    pts: Floats
    edges: Floats
    counts: Floats

    @classmethod
    def of(
        cls,
        true_pt: Floats,
        pt: Floats,
        abs_eta: Floats,
        least_pt: float,
        window: tuple[float, float],
        reach: float,
    ) -> "_Cells | None":
        """Every cell sees the ratios down to `reach`, at least."""
        ratios = pt / true_pt + _JITTER * np.random.default_rng(0).standard_normal(len(pt))
        # The files may have been cut, so each cell's window begins above their softest object.
        softest = float(np.quantile(pt, 1e-3))
        used = true_pt > max(least_pt, softest / reach)
        if used.sum() < FEWEST_OBJECTS:
            return None
        count = int(np.clip(used.sum() // _OBJECTS_PER_ETA_CELL, 1, _MOST_ETA_CELLS))
        first, last = np.round(np.quantile(abs_eta[used], [0, 0.995]), 1)
        steps = np.unique(np.round(np.linspace(first, last, count + 1)[1:-1], 2))
        column, rows = np.searchsorted(steps, abs_eta, side="right"), []
        for inside in (used & (column == k) for k in range(len(steps) + 1)):
            by_pt = np.flatnonzero(inside)[np.argsort(true_pt[inside])]
            for cell in np.array_split(by_pt, int(np.clip(len(by_pt) // 300, 1, _PT_CELLS))):
                low = max(window[0], softest / true_pt[cell].min(initial=np.inf))
                own = ratios[cell][(ratios[cell] > low) & (ratios[cell] < window[1])]
                if len(own) >= 50:
                    edges = np.array([low, *np.quantile(own, _LEVELS), window[1]])
                    pts = np.quantile(true_pt[cell], [0.13, 0.5, 0.87])
                    rows.append((np.median(abs_eta[cell]), pts, edges, np.histogram(own, edges)[0]))
        return cls(tuple(steps.tolist()), *map(np.array, zip(*rows, strict=True))) if rows else None

    def expected(self, detector: Detector, edges: Floats) -> Floats:
        """The counts between these edges, which span each cell's window."""
        from scipy.special import ndtr

        smearing = detector.smearing(self.abs_eta[:, None, None, None])
        pt = self.pts[..., None, None]
        kept, chances, spreads = np.ones((1, 1)), np.ones((1, 1)), np.zeros((1, 1))
        if detector.radiator:
            low, high = _LOSS_EDGES[:-1, None], _LOSS_EDGES[1:, None]
            chances = detector.radiator.below(high, pt) - detector.radiator.below(low, pt)
            losses = np.where(low > 0, np.sqrt(low * high), detector.radiator.exponent(pt) * high)
            kept, spreads = 1 - losses, (low > 0) * (high - low) ** 2 / 12
        sigma = smearing.sigma(kept * pt) / pt
        gaps, below = edges[:, None, None] / smearing.scale - kept, np.zeros(edges.shape)
        for share, mean, width in smearing.gaussians:
            pulls = (gaps - mean * sigma) / np.sqrt((width * sigma) ** 2 + spreads + _JITTER**2)
            below += np.sum(share * chances * ndtr(pulls), axis=(1, 2))
        shares = np.diff(below) + 1e-12
        return np.asarray(shares * (self.counts.sum(axis=1) / shares.sum(axis=1))[:, None])

    def residuals(self, detector: Detector) -> Floats:
        """Their squares sum to the Poisson deviance. Every bin expects some strays."""
        expected, counts = self.expected(detector, self.edges) + 0.1, self.counts + 0.1
        deviance = 2 * (expected - counts + counts * np.log(counts / expected))
        return np.asarray(np.sign(counts - expected) * np.sqrt(deviance.clip(0))).ravel()


@dataclass(frozen=True)
class _Fit:
    detector: Detector
    #: The fitted numbers, by their names in `Detector.with_numbers`.
    numbers: Mapping[str, float]
    chi_squared: float

    def improved(self, cells: _Cells, detector: Detector, numbers: Mapping[str, float]) -> "_Fit":
        """A fit from this start, if its further numbers are worth it."""
        from scipy.optimize import least_squares

        def at(x: Floats) -> dict[str, float]:
            return dict(zip(numbers, x.tolist(), strict=True))

        x = np.array(list(numbers.values()))
        if len(x):
            low, high = np.array([_BOUNDS[name.partition(".")[0]] for name in numbers]).T
            x = least_squares(
                lambda x: cells.residuals(detector.with_numbers(at(x))),
                x.clip(low, high),
                bounds=(low, high),
                x_scale="jac",
                ftol=1e-4,
                max_nfev=30,
            ).x
        detector = detector.with_numbers(at(x))
        chi_squared = float(np.sum(cells.residuals(detector) ** 2))
        gain = _WORTH * max(len(numbers) - len(self.numbers), 1)
        return _Fit(detector, at(x), chi_squared) if chi_squared < self.chi_squared - gain else self


def fit_leptons(
    true_pt: Floats,
    pt: Floats,
    abs_eta: Floats,
    detector: Detector,
    wanted: Collection[str],
    flavour: str | None,
) -> tuple[dict[str, Any], list[Comparison]]:
    """Those of the `wanted` keys of `detector` that the leptons call for, and plots of the fit."""
    cells = _Cells.of(true_pt, pt, abs_eta, 0.8 * detector.cuts.pt[0], _LEPTON_WINDOW, 0.85)
    if cells is None:
        return {}, []
    fit = _Fit(detector, {}, float(np.sum(cells.residuals(detector) ** 2)))
    median, upper = np.quantile(pt / true_pt, [0.5, 0.9])
    width, typical = max(float(upper - median) / 1.3, _JITTER), float(np.median(cells.pts))
    if "lepton_pt_resolution" in wanted:
        fit = fit.improved(cells, detector, {"constant": width})
    if "lepton_pt_scale" in wanted:
        fit = fit.improved(cells, fit.detector, {**fit.numbers, "scale": float(median)})
    # Tails come last, or they would stand in for photons and for what varies with |η|.
    stages: tuple[tuple[list[dict[str, float]], tuple[str, ...]], ...] = (
        ([], ()),
        ([{"linear": width / typical / 2}], ("scale", "constant", "linear")),
        (
            [
                {"tail_fraction": 0.05, "tail_factor": 2.5},
                {"stochastic": width * math.sqrt(typical) / 2},
                {"tail_shift": -0.3},
            ],
            ("stochastic",),
        ),
    )
    smears = "constant" in fit.numbers
    for terms, tables in stages:
        for term in terms if smears else ():
            if "tail_shift" not in term or "tail_factor" in fit.numbers:
                fit = fit.improved(cells, fit.detector, {**fit.numbers, **term})
        for name in tables:
            fit = _with_table(fit, cells, name)
        if "qed_radiation" in wanted:
            fit = _with_radiation(fit, cells, flavour)
    keys = _as_keys(fit, "lepton")
    if "qed_radiation" in wanted and (radiator := fit.detector.radiator):
        radiation = {"flavour": radiator.flavour, "cone": round(radiator.cone, 4)}
        keys = {"qed_radiation": radiation} | keys
    return keys, list(_comparisons(fit.detector, cells, "lepton"))


def fit_jets(
    true_pt: Floats,
    pt: Floats,
    abs_eta: Floats,
    kind: Kind,
    given: Response,
    wanted: Collection[str],
) -> tuple[dict[str, Any], list[Comparison]]:
    """The same for b jets, or for the other jets."""
    peak, upper = np.quantile((pt / true_pt)[true_pt >= np.median(true_pt)], [0.6, 0.92])
    cells = _Cells.of(true_pt, pt, abs_eta, 0.0, _JET_WINDOW, 0.7 * peak)
    if cells is None:
        return {}, []
    # The fit reads the response where a detector keeps the leptons'.
    detector = Detector(**given.replaced({}))
    if f"{kind}_pt_resolution" in wanted:
        detector = Detector(scale=given.scale)
    if f"{kind}_pt_scale" in wanted:
        detector = replace(detector, scale=1.0)
    width, typical = max(float(upper / peak - 1) / 1.2, _JITTER), float(np.median(cells.pts))
    smears = f"{kind}_pt_resolution" in wanted
    start = {"constant": width} if smears else {}
    start |= {"scale": float(peak)} if f"{kind}_pt_scale" in wanted else {}
    fit = _Fit(detector, {}, math.inf).improved(cells, detector, start)
    # What is radiated out of the cone, and neutrinos, make the low tail.
    low_tail = {"tail_fraction": 0.25, "tail_factor": 1.8, "tail_shift": -2.0}
    terms = {"stochastic": width * math.sqrt(typical) / 2}, {"linear": width / typical / 4}
    for term in (low_tail | {"constant": width}, *terms) if smears else ():
        fit = fit.improved(cells, fit.detector, {**fit.numbers, **term})
    for name in ("scale", "constant", "stochastic"):
        fit = _with_table(fit, cells, name)
    return _as_keys(fit, kind), list(_comparisons(fit.detector, cells, kind))


def _with_table(fit: _Fit, cells: _Cells, name: str) -> _Fit:
    """With one of its numbers as a table in |η|."""
    if not cells.eta_steps or (value := fit.numbers.get(name)) is None:
        return fit
    table: Any = {name: ByEta(cells.eta_steps, (value,) * (len(cells.eta_steps) + 1))}
    numbers = {key: x for key, x in fit.numbers.items() if key != name}
    numbers |= {f"{name}.{cell}": value for cell in range(len(cells.eta_steps) + 1)}
    return fit.improved(cells, replace(fit.detector, **table), numbers)


def _with_radiation(fit: _Fit, cells: _Cells, flavour: str | None) -> _Fit:
    """The ratios tell how much is radiated. Of dressed leptons they do not tell the flavour."""

    def radiating(start: _Fit, name: str, numbers: Mapping[str, float]) -> _Fit:
        return start.improved(cells, replace(start.detector, radiator=Radiator(name)), numbers)

    numbers = {name: value for name, value in fit.numbers.items() if name != "cone"}
    # An earlier choice is made again, with what has been learned since.
    start = _Fit(fit.detector, numbers, math.inf) if fit.detector.radiator else fit
    bare = min(
        (radiating(start, name, numbers) for name in ([flavour] if flavour else LEPTON_MASSES)),
        key=lambda found: found.chi_squared,
    )
    cone = fit.numbers.get("cone", 0.1)
    return radiating(bare, flavour or "electron", {**bare.numbers, "cone": cone})


def _as_keys(fit: _Fit, kind: Kind) -> dict[str, Any]:
    def written(name: str) -> Any:
        digits = 6 if name == "scale" else 4
        if isinstance(term := getattr(fit.detector, name), ByEta):
            values = [float(f"{value:.{digits}g}") for value in term.values]
            return {f"{kind.removeprefix('b_')}_abs_eta": [0, *term.steps, None], "values": values}
        return float(f"{term:.{digits}g}")

    fitted, keys = {name.partition(".")[0] for name in fit.numbers}, {}
    if resolution := {name: written(name) for name in _RESOLUTION if name in fitted}:
        keys[f"{kind}_pt_resolution"] = resolution
    return keys | ({f"{kind}_pt_scale": written("scale")} if "scale" in fitted else {})


def _comparisons(detector: Detector, cells: _Cells, kind: Kind) -> Iterator[Comparison]:
    """The softest and the hardest cell, at the smallest and the largest |η|."""
    columns = np.searchsorted(cells.eta_steps, cells.abs_eta, side="right")
    expected = cells.expected(detector, cells.edges)
    for column in dict.fromkeys([columns.min(), columns.max()]):
        for cell in dict.fromkeys(np.flatnonzero(columns == column)[[0, -1]]):
            title = f"true pT ≈ {cells.pts[cell, 1]:.0f} GeV, |η| ≈ {cells.abs_eta[cell]:.1f}"
            label = f"{kind.replace('_', ' ')}: measured pT / true pT"
            yield Comparison(title, label, cells.edges[cell], cells.counts[cell], expected[cell])

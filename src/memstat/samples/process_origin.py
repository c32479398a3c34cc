"""A sample that is a process, seen through a detector."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from memstat.detector import Detector
from memstat.detector.cuts import OPEN, Cuts
from memstat.errors import UnphysicalError
from memstat.events.table import Events
from memstat.physics.constants import GLUON
from memstat.physics.generator import Generator
from memstat.physics.point import OWN, Point
from memstat.physics.process_type import ProcessType, plain_outcome
from memstat.physics.reaction import Near, Reaction
from memstat.physics.recoil import RecoilClasses, RecoilSpectrum
from memstat.physics.record import Outcome, Record, particle_lists
from memstat.samples.file_origin import FileOrigin
from memstat.support.digests import digest_of
from memstat.support.recent import Recent
from memstat.support.types import Formula, Values

if TYPE_CHECKING:
    from memstat.physics.chain.reaction import ChainReaction

_DETECTOR, _OUTLIERS = "detector.", "outliers"
#: σ over a spectrum of recoil is at least precise enough for so many events: of one lepton,
#: and of a chain.
_FEWEST_EVENTS = 40_000, 2000
#: The acceptance's trend with the recoil is taken at so many, with points for so many events. No
#: recoil counts as harder to keep than this, relative to the typical one.
_PROBES, _PROBED_EVENTS, _LEAST_SHARE = 10, 100, 1 / 30


class Outliers(NamedTuple):
    """Their share of the events inside the cuts, and where they come from."""

    share: Formula
    origin: FileOrigin

    def fraction(self, values: Values) -> float:
        if not 0 <= (share := self.share(values)) < 1:
            raise UnphysicalError("the fraction of outliers must be at least 0, and below 1")
        return share


@dataclass(eq=False)
class ProcessOrigin:
    #: The `type` in the spec.
    name: str
    kind: ProcessType
    reactions: RecoilClasses
    #: The process's values by spec key.
    settings: Mapping[str, Formula]
    detector: Detector = field(default_factory=Detector)
    #: What `Detector.with_numbers` takes.
    detector_settings: Mapping[str, Formula] = field(default_factory=dict)
    spectrum: RecoilSpectrum | None = None
    standing_notes: tuple[str, ...] = ()
    #: At the spec's own start values. Cross sections are tuned there, unless told otherwise.
    stated: tuple[Point, Detector] | None = None
    outliers: Outliers | None = None
    _generators: Recent[Generator] = field(default_factory=lambda: Recent(2), init=False)
    _cross_sections: Recent[float] = field(default_factory=lambda: Recent(1024), init=False)

    @property
    def reaction(self) -> Reaction:
        return self.reactions.reaction

    @property
    def chain(self) -> "ChainReaction | None":
        """Its reaction, unless that is the quadrature for one lepton."""
        return None if self.reaction.follows_cuts else cast("ChainReaction", self.reaction)

    @cached_property
    def parents(self) -> int:
        """How many resonances of a collision have the mass and the width of its `Point`."""
        if self.chain is None or self.stated is None:
            return 1
        point, sizes = self.stated[0], self.chain.amplitude.sizes(self.stated[0])
        trees = self.chain.amplitude.trees
        return max(
            1, *(sum(sizes(line.mass) == point.parent_mass for line in tree) for tree in trees)
        )

    @property
    def is_leptonic(self) -> bool:
        """Whether quarks make one parent, or two of opposite charge, of a lepton each."""
        reaction, count = self.reaction, len(self.reaction.charges)
        if (
            self.chain
            and not len(self.chain.amplitude.masses) / 2 == len(reaction.final_state) == count
        ):
            return False
        quarks = all(GLUON not in partons[:2] for partons in reaction.luminosity.partons)
        return quarks and (count == 1 or reaction.charges == (1, -1))

    @property
    def linear(self) -> str | None:
        return self.kind.linear and OWN + self.kind.linear

    @cached_property
    def names(self) -> frozenset[str]:
        formulas = [*self.settings.values(), *self.detector_settings.values()]
        formulas += [self.outliers.share] if self.outliers else []
        return frozenset().union(*(formula.names for formula in formulas))

    @property
    def digest(self) -> str:
        process = (self.name, self.kind.identity.for_caches(), self.reaction.charges)
        recoil = (self.spectrum, self.reactions.radiative)
        luminosity = self.reaction.luminosity
        others = self.chain and (self.chain.limits, luminosity.collider.pdf.coupling)
        outliers = self.outliers and self.outliers.origin.digest
        return digest_of(process, luminosity.digest, self.detector, recoil, others, outliers)

    def point(self, values: Values) -> Point:
        point = self.kind.point({key: formula(values) for key, formula in self.settings.items()})
        pdf = self.reaction.luminosity.collider.pdf
        if pdf.rules.extrapolator == "error" and (beyond := self._beyond_grid(point)):
            raise UnphysicalError(f"{beyond}, and the set's Extrapolator is 'error'")
        return point

    def detector_at(self, values: Values) -> Detector:
        return self.detector.with_numbers(self._detector_numbers(values))

    def coordinates(self, values: Values) -> dict[str, float]:
        numbers = self._detector_numbers(values)
        self.detector.with_numbers(numbers)  # refuses unphysical ones
        found = self.kind.coordinates(self.point(values))
        found |= {_DETECTOR + name: value for name, value in numbers.items()}
        return found | ({_OUTLIERS: self.outliers.fraction(values)} if self.outliers else {})

    def weighted(self, coordinates: Values, count: int, stream: int = 0) -> Events:
        numbers = {
            name.removeprefix(_DETECTOR): value
            for name, value in coordinates.items()
            if name.startswith(_DETECTOR)
        }
        point, detector = self.kind.point_at(coordinates), self.detector.with_numbers(numbers)
        collisions = self._generator(point, detector).weighted(count, stream)
        events = Events.from_collisions(collisions, self.reaction.final_state, weighted=True)
        if self.outliers is None:
            return events
        strays = self.outliers.origin.weighted({}, max(count // 8, 1), stream)
        share = coordinates[_OUTLIERS]
        own, theirs = events.weights_or_ones, strays.weights_or_ones
        return Events.concatenate(
            [
                replace(events, weights=(1 - share) * own),
                replace(strays, weights=share * own.sum() * theirs),
            ]
        )

    def factor(self, values: Values) -> float:
        return self.point(values).factor

    def cross_section(self, values: Values) -> float:
        point, detector = self.point(values), self.detector_at(values)
        if self.spectrum is None:
            return self.visible(point, detector)
        nodes = self.recoil_nodes(self.spectrum, detector)
        return sum(share * self.at_recoil(point, detector, q, events) for q, share, events in nodes)

    def recoil_nodes(
        self, spectrum: RecoilSpectrum, detector: Detector, events: int = 0
    ) -> Iterator[tuple[float, float, int]]:
        """True recoils, their shares, and the precision of each one's σ as a number of events."""
        edges = [*self.reactions.edges(spectrum.edges[-1]), *detector.recoil_edges]
        events = max(events, _FEWEST_EVENTS[bool(self.chain)])
        for number, (recoil, share) in enumerate(spectrum.nodes(np.array(edges))):
            # Different counts get different points, so that their errors do not add up.
            yield recoil, share, 32 * math.ceil(share * events / 32) + number

    def times_acceptance(self, spectrum: RecoilSpectrum, power: int) -> RecoilSpectrum:
        """What the cuts leave of it at the stated point; or, for the power −1, what they leave this
        of. The cut on `recoil_pt` is not among them."""
        assert self.stated is not None
        point, detector = self.stated[0], self.stated[1].given_recoil
        if detector.cuts == Cuts():
            return spectrum
        probes = np.unique(spectrum.draw(1 - np.geomspace(0.98, 0.003, _PROBES)).round(2))
        shares = np.array(
            [self.at_recoil(point, detector, q, _PROBED_EVENTS) for q in probes.tolist()]
        )
        if not (typical := float(np.median(shares))) > 0:
            return spectrum
        edges, logs = np.array(spectrum.edges), np.log(np.maximum(shares / typical, _LEAST_SHARE))
        factors = np.exp(power * np.interp((edges[1:] + edges[:-1]) / 2, probes, logs))
        return RecoilSpectrum.rounded(
            edges, spectrum.weights * factors / (spectrum.weights @ factors)
        )

    @cached_property
    def kept_spectrum(self) -> RecoilSpectrum | None:
        """Where a cut on `recoil_pt` keeps the events themselves from giving it."""
        if self.spectrum is None or self.detector.cuts.recoil_pt == OPEN:
            return None
        return self.times_acceptance(self.spectrum, 1)

    def at_recoil(self, point: Point, detector: Detector, recoil: float, events: int = 0) -> float:
        """σ of what the detector keeps, if every event has this true recoil."""
        number = int(self.reactions.classify(np.array(recoil)))
        return self.visible(point, detector, number, recoil, events) * self.to_born(point, number)

    def visible(
        self,
        point: Point,
        detector: Detector,
        recoil_class: int = 0,
        recoil: float = 0.0,
        events: int = 0,
        near: Near | None = None,
    ) -> float:
        """`Reaction.cross_section`, with the luminosity of a class of recoil."""
        if near is None and self.stated:
            near = Near(self.stated[0], replace(self.stated[1], cuts=detector.cuts), recoil)
        if detector.keeps_all and not self.chain:
            recoil, near = 0.0, near and near._replace(recoil=0.0)
            events = 0
        key = (point.unscaled, detector, recoil, events, near)
        reaction = self.reactions[recoil_class]
        found = self._cross_sections.get((*key, recoil_class), lambda: reaction.cross_section(*key))
        return point.factor * found

    def to_born(self, point: Point, recoil_class: int) -> float:
        """The factor that gives a class of recoil the Born cross section."""
        if recoil_class == 0:
            return 1.0
        total = self.visible(point, Detector(), recoil_class)
        return self.visible(point, Detector()) / total if total > 0 else 0.0

    def generate(self, values: Values, count: int, rng: np.random.Generator) -> Events:
        generator = self._generator(self.point(values), self.detector_at(values))
        strays = int(rng.binomial(count, self.outliers.fraction(values))) if self.outliers else 0
        collisions = generator.unweighted(count - strays, rng)
        events = Events.from_collisions(collisions, self.reaction.final_state, weighted=False)
        if not (self.outliers and strays):
            return events
        others = self.outliers.origin.generate(values, strays, rng).without_truth_like(events)
        return replace(
            Events.concatenate([events, others]).take(rng.permutation(count)), index=None
        )

    def record(
        self, values: Values, count: int, rng: np.random.Generator, flavour: str | None = None
    ) -> Record:
        """The events of `generate`, with the truth that an LHE file holds.

        With a `flavour`, leptonic parents and their invisibles get ids that Pythia knows.
        """
        point, reaction = self.point(values), self.reaction
        collider, (own,) = reaction.luminosity.collider, rng.spawn(1)
        collisions = self._generator(point, self.detector_at(values)).unweighted(count, rng)
        members, forward = reaction.luminosity.draw_partons(
            collisions.fractions, collisions.shares, own
        )
        outcomes, chosen = list[Outcome](), np.empty(count, dtype=np.intp)
        for key in np.unique(keys := 2 * members + forward).tolist():
            source, way = key // 2, bool(key % 2)
            odds = self.kind.outcomes(reaction, source, forward=way)
            if flavour:
                odds = {plain_outcome(reaction, source, forward=way, flavour=flavour): 1.0}
            rows, shares = np.flatnonzero(keys == key), np.array(list(odds.values()))
            chosen[rows] = len(outcomes) + own.choice(len(odds), len(rows), p=shares / shares.sum())
            outcomes += odds
        outgoing = np.concatenate([collisions.visible, collisions.invisibles], axis=1)
        return Record(
            *particle_lists(outgoing, reaction.masses(point), outcomes, chosen),
            collider.scales(collider.sqrt_s * np.sqrt(collisions.fractions.prod(axis=1))),
            self.cross_section(values),
            collider.sqrt_s,
            collider.beams,
            collider.pdf.lhapdf_id,
        )

    def notes(self, values: Values) -> list[str]:
        notes, pdf = list(self.standing_notes), self.reaction.luminosity.collider.pdf
        if self.chain and self.chain.coupling and pdf.coupling is None:
            notes.append(
                f"{pdf.name} does not say how α_s runs, so it runs at two loops from the card's "
                f"aS = {self.chain.coupling.values[0]:g} at the Z mass"
            )
        if beyond := self._beyond_grid(self.point(values)):
            how = "frozen" if pdf.rules.extrapolator == "nearest" else "extrapolated"
            notes.append(f"{beyond}, where the PDFs are {how}")
        return notes

    def _beyond_grid(self, point: Point) -> str | None:
        """What the process needs at its threshold, if the PDF's grid does not hold it."""
        collider = self.reaction.luminosity.collider
        threshold, pdf = self.parents * point.parent_mass, collider.pdf
        scale, x = float(collider.scales(np.array(threshold))), (threshold / collider.sqrt_s) ** 2
        low, high = pdf.q_range
        if not low <= scale <= high:
            ends = f"{low:.4g} to {high:.4g} GeV"
            return f"the scale {scale:.4g} GeV is outside the grid of {pdf.name} ({ends})"
        if x < pdf.least_x:
            return f"x reaches {x:.2g}, outside the grid of {pdf.name} (from {pdf.least_x:.2g})"
        return None

    def _detector_numbers(self, values: Values) -> dict[str, float]:
        return {key: formula(values) for key, formula in self.detector_settings.items()}

    def _generator(self, point: Point, detector: Detector) -> Generator:
        key = (point.unscaled, detector)
        return self._generators.get(
            key, lambda: Generator(self.reactions, *key, self.spectrum, self.kind.linear)
        )

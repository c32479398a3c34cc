"""A channel of events: its data, its samples, and its likelihood term by either method."""

import math
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from memstat.detector import Detector
from memstat.detector.cuts import OPEN, Cuts
from memstat.errors import DataError, SpecError, UsageError
from memstat.events.dataset import CutFlow, Dataset
from memstat.events.table import Events
from memstat.io.reading import events_from, read_events
from memstat.io.request import ReadRequest
from memstat.likelihood import ParameterSet
from memstat.model.binned.modifiers import rate_factors
from memstat.model.origins import build_cuts, build_detector, process_origin
from memstat.model.recoil_spectra import measured_spectrum, unfolded_spectrum
from memstat.physics.pdf.luminosity import Collider
from memstat.physics.recoil import RecoilSpectrum
from memstat.samples.file_origin import FileOrigin
from memstat.samples.mixture import FromLuminosity, Mixture, Sample
from memstat.samples.origin import Origin
from memstat.samples.outliers import UnrelatedObjects
from memstat.samples.process_origin import Outliers, ProcessOrigin
from memstat.spec import types
from memstat.support.digests import digest_of
from memstat.support.types import Constant


@dataclass(eq=False)
class EventChannel:
    """Everything is made when first needed, so that a command reads only what it uses."""

    channel: types.Channel
    spec: types.Spec
    collider: Collider | None
    parameters: ParameterSet
    #: Replaces the seed of `data.simulate`.
    seed: int | None = None
    #: Arrays that replace the channel's data.
    in_memory: object = None

    def __post_init__(self) -> None:
        self.name = self.channel.name
        self._read: list[Dataset] = []
        #: `dataset`, if something has needed it.
        self.dataset_so_far: Dataset | None = None
        #: The histogram files that its templates were made of.
        self.histogram_files: tuple[Path, ...] = ()

    @property
    def files(self) -> list[Path]:
        """Those read so far."""
        return [*(file for dataset in self._read for file in dataset.files), *self.histogram_files]

    @property
    def notes(self) -> list[str]:
        return [note for dataset in self._read for note in dataset.notes]

    @property
    def is_observed(self) -> bool:
        """Whether its data are events from outside the model."""
        return self.in_memory is not None or isinstance(self.channel.data, types.EventFiles)

    @property
    def processes(self) -> list[ProcessOrigin]:
        return [origin for origin in self.origins.values() if isinstance(origin, ProcessOrigin)]

    def read(self, files: types.EventFiles, *, need_met: bool = False, **changes: Any) -> Dataset:
        """`changes` replace fields of the reader's request."""
        request = replace(self._request(files, need_met), **changes)
        self._read.append(read_events(files.files(), request))
        return self._read[-1]

    @property
    def dataset(self) -> Dataset | None:
        """None where the channel has no data, or only bin counts."""
        if self.dataset_so_far is not None:
            return self.dataset_so_far
        if self.is_observed:
            self.dataset_so_far = self._observed(build_cuts(self.channel))
            self._read.append(self.dataset_so_far)
        elif isinstance(data := self.channel.data, types.Simulate) and self.generates_events:
            events = self.mixture.generate(self.truth(data), self.rng(data), data.events)
            self.dataset_so_far = Dataset(events, CutFlow(read=len(events), used=len(events)))
        return self.dataset_so_far

    @property
    def events(self) -> Events | None:
        return None if self.dataset is None else self.dataset.events

    @property
    def generates_events(self) -> bool:
        """False if some sample, or a modifier's effect on it, exists only as a histogram."""
        rates = {"normfactor", "normsys", "lumi"}
        return all(
            (sample.process or sample.events) and {m.type for m in sample.modifiers} <= rates
            for sample in self.channel.samples
        )

    def truth(self, simulate: types.Simulate | None = None) -> dict[str, float]:
        """From the spec alone: moving a start value must not change the data."""
        inits = {parameter.name: parameter.init for parameter in self.spec.parameters}
        return self.parameters.resolve(inits | dict(simulate.at if simulate else {}))

    def rng(self, simulate: types.Simulate | None = None) -> np.random.Generator:
        """A stream of the channel's own, so that one seed gives channels independent events."""
        seed = self.seed if self.seed is not None else simulate.seed if simulate else None
        return np.random.default_rng([seed or 0, zlib.crc32(self.name.encode(errors="replace"))])

    @cached_property
    def origins(self) -> dict[str, Origin]:
        origins: dict[str, Origin] = {}
        for sample in self.channel.samples:
            if sample.process:
                narrow = not sample.process.ufo and sample.process.values["width"].constant == 0
                if narrow and self.channel.luminosity and not sample.yield_:
                    raise SpecError(
                        f"sample {sample.name!r}: at fixed couplings a width of 0 has no finite "
                        "cross section, so `luminosity` cannot give its yield; give a `yield`"
                    )
                origins[sample.name] = self._process_origin(sample.process, self.spectrum)
            elif sample.events:
                origins[sample.name] = self._file_origin(sample, sample.events)
        return origins

    @cached_property
    def mixture(self) -> Mixture:
        if not self.generates_events:
            raise UsageError(f"channel {self.name!r} has samples that exist only as histograms")
        modifiers = rate_factors(self.channel, self.spec)
        samples = []
        for sample in self.channel.samples:
            origin, luminosity = self.origins[sample.name], self.channel.luminosity
            size = sample.yield_ or (FromLuminosity(origin, luminosity) if luminosity else None)
            factors = (size, modifiers.get(sample.name)) if size else ()
            samples.append(Sample(sample.name, origin, tuple(f for f in factors if f)))
        return Mixture(tuple(samples))

    @cached_property
    def stated_detector(self) -> Detector:
        """At the spec's own start values."""
        detector, formulas = build_detector(self.channel)
        return detector.with_numbers({name: f(self.truth()) for name, f in formulas.items()})

    def _process_origin(
        self, process: types.Process, spectrum: RecoilSpectrum | None
    ) -> ProcessOrigin:
        assert self.collider is not None
        origin = process_origin(process, self.channel, self.collider, self.parameters, spectrum)
        stated = origin.point(self.truth()), self.stated_detector
        return replace(origin, stated=stated, outliers=self._outliers(spectrum))

    def _outliers(self, spectrum: RecoilSpectrum | None) -> Outliers | None:
        if (given := self.channel.detector.outliers) is None:
            return None
        assert self.collider is not None
        cuts, beam = build_cuts(self.channel), self.collider.sqrt_s / 2
        density = UnrelatedObjects(self.channel.objects, cuts, given.pt)
        measured = spectrum and spectrum.scaled(self.stated_detector.recoil.scale)
        origin = FileOrigin(density, digest_of(density), Constant(1.0), measured, cuts, beam)
        return Outliers(given.fraction, origin)

    @cached_property
    def _recoiling_data(self) -> Events | None:
        """The observed events before any cut on their recoil, if they are to give its spectrum."""
        detector, cuts = self.channel.detector, build_cuts(self.channel)
        if not (self.is_observed and detector.recoil) or detector.recoil_spectrum:
            return None
        if cuts.recoil_pt == OPEN:
            return self.events
        return self._observed(replace(cuts, recoil_pt=OPEN)).events

    def _observed(self, cuts: Cuts) -> Dataset:
        data = self.channel.data
        files = data if isinstance(data, types.EventFiles) else types.EventFiles(())
        request = replace(self._request(files, self.channel.detector.recoil), cuts=cuts)
        if self.in_memory is not None:
            return events_from(self.in_memory, request)
        return read_events(files.files(), request)

    @cached_property
    def spectrum(self) -> RecoilSpectrum | None:
        """The spec's spectrum of recoil; failing that, with `recoil`, the data's own."""
        if given := self.channel.detector.recoil_spectrum:
            return RecoilSpectrum(given.edges, given.weights)
        if (data := self._recoiling_data) is None:
            return None
        kept, (first, *others) = unfolded_spectrum(data, self.stated_detector), self.channel.samples
        if kept is None or others or first.process is None:
            return kept
        return self._process_origin(first.process, None).times_acceptance(kept, -1)

    def _file_origin(self, sample: types.SampleSpec, files: types.EventFiles) -> Origin:
        from memstat.samples.density.estimate import EstimatedDensity

        cuts = build_cuts(self.channel)
        if (data := self._recoiling_data) is not None:
            spectrum = measured_spectrum(data)
        else:
            spectrum = self.spectrum and self.spectrum.scaled(self.stated_detector.recoil.scale)
        # The cut on ΔR, and without recoil those on the event, are sharp edges in the objects,
        # which an estimate from the events before those cuts need not follow.
        before = replace(cuts if spectrum else cuts.on_objects, delta_r=OPEN)
        events, objects = self.read(files, cuts=before).events, self.channel.objects
        try:
            density = EstimatedDensity.fit(events, cuts, sample.bandwidth, objects)
        except DataError as error:
            raise DataError(f"sample {sample.name!r}: {error}") from error
        momenta = events.visible.momenta
        digest = digest_of(cuts, sample.bandwidth, spectrum, objects, momenta, events.weights)
        size = sample.cross_section or Constant(1.0)
        beam = self.spec.collider.sqrt_s / 2 if self.spec.collider else math.inf
        origin = FileOrigin(density, digest, size, spectrum, cuts, beam)
        return origin.with_masses_of(events, sample.bandwidth)

    def _request(self, files: types.EventFiles, need_met: bool) -> ReadRequest:
        collider, cone = self.collider, files.cone
        if self.channel.detector.qed_radiation:
            radiator = self.stated_detector.radiator
            assert radiator is not None
            if cone not in (None, radiator.cone):
                raise SpecError(
                    f"channel {self.name!r}: its files are dressed with the `cone` {cone:g}, but "
                    f"`qed_radiation` has {radiator.cone:g}; make them the same"
                )
            cone = radiator.cone
        return ReadRequest(
            None,
            build_cuts(self.channel),
            files.max_events,
            files.columns,
            files.tree,
            files.units,
            files.select,
            files.format,
            files.flavour,
            files.invisible_ids,
            need_met,
            collider.sqrt_s if collider else None,
            collider.beams if collider else None,
            (collider.pdf.lhapdf_id or None) if collider else None,
            cone=cone,
            final_state=self.channel.objects,
            b_tag=files.b_tag,
        )

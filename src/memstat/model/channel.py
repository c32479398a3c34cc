"""A channel of events: its data, its samples, and its likelihood term by either method."""

import hashlib
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from memstat.errors import DataError, SpecError, UsageError
from memstat.events.mixture import FromLuminosity, Mixture, Sample
from memstat.events.origin import Origin, ProcessOrigin
from memstat.events.reading import CutFlow, Dataset, Request, events_from, read_events
from memstat.events.table import Events
from memstat.likelihood import ParameterSet
from memstat.mem.integrator import Precision
from memstat.mem.shapes import Settings
from memstat.mem.term import UnbinnedTerm
from memstat.model.binned_observables import channel_observables
from memstat.model.origins import build_cuts, process_origin
from memstat.physics.luminosity import Collider
from memstat.physics.recoil import RecoilSpectrum
from memstat.spec import types
from memstat.support.types import Constant, Formula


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

    @property
    def files(self) -> list[Path]:
        """Those read so far."""
        return [file for dataset in self._read for file in dataset.files]

    @property
    def notes(self) -> list[str]:
        return [note for dataset in self._read for note in dataset.notes]

    @property
    def charges(self) -> tuple[int, ...] | None:
        """The spec cannot tell them for a process type that an installed package provides."""
        process = next((sample.process for sample in self.channel.samples if sample.process), None)
        if self.channel.charges or process is None:
            return self.channel.charges
        return (process.charge,) if process.charge else (1, -1)

    @property
    def processes(self) -> list[ProcessOrigin]:
        return [origin for origin in self.origins.values() if isinstance(origin, ProcessOrigin)]

    def read(self, files: types.EventFiles, *, need_met: bool = False) -> Dataset:
        self._read.append(read_events(files.files(), self._request(files, need_met)))
        return self._read[-1]

    @cached_property
    def dataset(self) -> Dataset | None:
        """None where the channel has no data, or only bin counts."""
        data, recoil = self.channel.data, self.channel.detector.recoil
        if self.in_memory is not None:
            how = data if isinstance(data, types.EventFiles) else types.EventFiles(())
            self._read.append(events_from(self.in_memory, self._request(how, recoil)))
            return self._read[-1]
        if isinstance(data, types.EventFiles):
            return self.read(data, need_met=recoil)
        if isinstance(data, types.Simulate) and self.generates_events:
            events = self.mixture.generate(self.truth(data), self.rng(data), data.events)
            return Dataset(events, CutFlow(read=len(events), used=len(events)))
        return None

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

    def truth(self, simulate: types.Simulate) -> dict[str, float]:
        """From the spec alone: moving a start value must not change the data."""
        inits = {parameter.name: parameter.init for parameter in self.spec.parameters}
        return self.parameters.resolve(inits | dict(simulate.at))

    def rng(self, simulate: types.Simulate | None = None) -> np.random.Generator:
        """A stream of the channel's own, so that one seed gives channels independent events."""
        seed = self.seed if self.seed is not None else simulate.seed if simulate else None
        return np.random.default_rng([seed or 0, zlib.crc32(self.name.encode(errors="replace"))])

    @cached_property
    def origins(self) -> dict[str, Origin]:
        origins: dict[str, Origin] = {}
        for sample in self.channel.samples:
            if sample.process:
                assert self.collider is not None
                narrow = sample.process.values["width"].constant == 0
                if narrow and self.channel.luminosity and not sample.yield_:
                    raise SpecError(
                        f"sample {sample.name!r}: at fixed couplings a width of 0 has no finite "
                        "cross section, so `luminosity` cannot give its yield; give a `yield`"
                    )
                origins[sample.name] = process_origin(
                    sample.process, self.channel, self.collider, self.parameters, self._spectrum
                )
            elif sample.events:
                origins[sample.name] = self._file_origin(sample, sample.events)
        return origins

    @cached_property
    def mixture(self) -> Mixture:
        if not self.generates_events:
            raise UsageError(f"channel {self.name!r} has samples that exist only as histograms")
        modifiers: dict[str, Formula] = {}
        if any(sample.modifiers for sample in self.channel.samples):
            from memstat.model.binned_modifiers import rate_modifiers

            modifiers = dict(rate_modifiers(self.channel, self.spec)[0])
        samples = []
        for sample in self.channel.samples:
            origin, luminosity = self.origins[sample.name], self.channel.luminosity
            size = sample.yield_ or (FromLuminosity(origin, luminosity) if luminosity else None)
            factors = (size, modifiers.get(sample.name)) if size else ()
            samples.append(Sample(sample.name, origin, tuple(f for f in factors if f)))
        return Mixture(tuple(samples))

    def unbinned(self) -> UnbinnedTerm:
        integration = self.channel.integration
        precision = Precision(integration.accuracy, integration.points)
        term = UnbinnedTerm(
            self.name,
            self.mixture,
            self.events,
            Settings(precision, self.channel.detector.recoil),
            channel_observables(self.channel),
        )
        return term if self.dataset is None else replace(term, where=self.dataset.where)

    @cached_property
    def _spectrum(self) -> RecoilSpectrum | None:
        """The spec's spectrum of recoil; failing that, with `recoil`, the data's own."""
        if given := self.channel.detector.recoil_spectrum:
            return RecoilSpectrum(given.edges, given.weights)
        if not self.channel.detector.recoil:
            return None
        if self.in_memory is None and not isinstance(self.channel.data, types.EventFiles):
            return None
        recoils = np.empty(0) if self.events is None else np.hypot(*self.events.recoil.T)
        return RecoilSpectrum.of(recoils) if recoils.max(initial=0) > 0.01 else None

    def _file_origin(self, sample: types.Sample, files: types.EventFiles) -> Origin:
        from memstat.events.density import EstimatedDensity
        from memstat.events.file_origin import FileOrigin

        dataset, cuts = self.read(files), build_cuts(self.channel)
        events = dataset.events
        try:
            density = EstimatedDensity.fit(events, cuts, sample.bandwidth)
        except DataError as error:
            raise DataError(f"sample {sample.name!r}: {error}") from error
        digest = hashlib.sha256(repr((cuts, sample.bandwidth, self._spectrum)).encode())
        for column in (events.leptons, events.weights):
            digest.update(b"" if column is None else column.tobytes())
        size = sample.cross_section or Constant(1.0)
        return FileOrigin(density, digest.hexdigest(), size, self._spectrum)

    def _request(self, files: types.EventFiles, need_met: bool) -> Request:
        collider = self.collider
        return Request(
            self.charges,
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
        )

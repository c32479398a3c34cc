"""A spec, turned into a likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from memstat.errors import SpecError, UsageError
from memstat.likelihood import Likelihood, ParameterSet, Term
from memstat.model.binned.modifiers import channel_modifiers, modifier_parameters
from memstat.model.channel import EventChannel
from memstat.model.corrections import build_correction
from memstat.model.diagnostics import input_notes
from memstat.model.origins import build_collider
from memstat.model.parameters import constraint_terms, parameter_set
from memstat.model.unbinned.channel import unbinned_term
from memstat.physics.pdf.directions import with_directions
from memstat.physics.pdf.luminosity import Collider
from memstat.physics.pdf.member import GROUP
from memstat.physics.pdf.sets import DEFAULT_SET, find_set
from memstat.spec import types
from memstat.support.types import Values

if TYPE_CHECKING:
    from memstat.model.binned.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Model:
    """Made by `memstat.load`. Files are read, and templates built, when first needed."""

    spec: types.Spec
    start: Values = field(default_factory=dict)
    fixed: Values = field(default_factory=dict)
    seed: int | None = None
    in_memory: Mapping[str, object] = field(default_factory=dict, repr=False)
    #: Whether the caller replaced the spec's data.
    other_data: bool = False

    def __repr__(self) -> str:
        channels = ", ".join(f"{c.name} ({c.method})" for c in self.spec.channels)
        return f"<memstat.Model: {channels}>"

    @cached_property
    def collider(self) -> Collider | None:
        collider = build_collider(self.spec.collider) if self.spec.collider else None
        if not (collider and self.spec.theory and (profiled := self.spec.theory.profiled)):
            return collider
        channels = [c for c in self.spec.channels if isinstance(c, types.Channel)]
        if not any(sample.process for channel in channels for sample in channel.samples):
            raise SpecError("theory.pdf_members: profiling needs a sample that is a process")
        pdf_set, _ = find_set(profiled.pdf or DEFAULT_SET)
        return replace(collider, pdf=with_directions(collider.pdf, pdf_set))

    @cached_property
    def parameters(self) -> ParameterSet:
        brought = [p for built in self._workspaces.values() for p in built.parameters]
        brought += modifier_parameters(self.spec)
        parameters = parameter_set(self.spec, brought, self._sources)
        return parameters.starting_at(self.start).fixing(self.fixed)

    @cached_property
    def _sources(self) -> dict[str, str]:
        """The nuisance parameters of the PDFs and of the calibration, with their groups."""
        theory, calibration = self.spec.theory, self.spec.calibration
        pdf = self.collider.pdf.nuisances if theory and theory.profiled and self.collider else ()
        varied = calibration.variations if calibration else ()
        if clashes := sorted({*pdf} & {*varied}):
            raise SpecError(f"the variation {clashes[0]!r} has the name of a PDF eigenvector")
        return dict.fromkeys(pdf, GROUP) | {name: name for name in varied}

    @cached_property
    def channels(self) -> dict[str, EventChannel]:
        """Those that are no workspace."""
        return {
            c.name: EventChannel(
                c, self.spec, self.collider, self.parameters, self.seed, self.in_memory.get(c.name)
            )
            for c in self.spec.channels
            if isinstance(c, types.Channel)
        }

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.calibrated(self.uncalibrated_likelihood)

    @cached_property
    def uncalibrated_likelihood(self) -> Likelihood:
        return self.likelihood_of(self.spec.channels)

    def calibrated(self, likelihood: Likelihood) -> Likelihood:
        """With the spec's calibration, if it has one."""
        if self.spec.calibration is None:
            return likelihood
        return likelihood.calibrated(build_correction(self.spec, self.parameters))

    def likelihood_of(
        self, channels: tuple[types.Channel | types.WorkspaceChannel, ...]
    ) -> Likelihood:
        """Uncalibrated, with the methods and observables of these variants of the channels."""
        built = [self._terms(channel) for channel in channels]
        constraints = constraint_terms(
            self.spec, (t for _, extra in built for t in extra), self._sources
        )
        terms = (*(term for term, _ in built), *constraints)
        poi = tuple(name for name in self.declared_poi if name in self.parameters.names)
        return Likelihood(self.parameters, terms, poi)

    @property
    def notes(self) -> list[str]:
        """The spec's own, and warnings about the inputs that have been read."""
        notes = [*self.spec.notes]
        notes += [note for process in self.spec.processes.values() for note in process.notes]
        notes += [note for channel in self.channels.values() for note in channel.notes]
        notes += [note for built in self._workspaces.values() for note in built.notes]
        read = [channel for channel in self.channels.values() if channel.dataset_so_far]
        notes += [note for channel in read for note in input_notes(channel)]
        return list(dict.fromkeys([*notes, *self._overlaps(), *self._truncations()]))

    @property
    def files(self) -> list[Path]:
        """The data and workspace files that have been read."""
        files = [file for channel in self.channels.values() for file in channel.files]
        files += [file for process in self.spec.processes.values() for file in process.files]
        files += [file for built in self._workspaces.values() for file in built.files]
        return list(dict.fromkeys(files))

    def channel(self, name: str | None) -> EventChannel:
        """The channel of this name, or the only one."""
        if name is None and len(self.channels) == 1:
            (name,) = self.channels
        if name not in self.channels:
            known = ", ".join(map(repr, self.channels)) or "none"
            raise UsageError(f"choose a channel of events; the spec has {known}")
        return self.channels[name]

    @property
    def declared_poi(self) -> tuple[str, ...]:
        brought = (built.poi for built in self._workspaces.values() if built.poi)
        return self.spec.poi or tuple(dict.fromkeys(brought))

    @cached_property
    def _workspaces(self) -> "dict[str, Workspace]":
        channels = [c for c in self.spec.channels if isinstance(c, types.WorkspaceChannel)]
        if not channels:
            return {}
        from memstat.model.binned.workspace import Workspace

        return {channel.name: Workspace(channel) for channel in channels}

    def _terms(
        self, channel: types.Channel | types.WorkspaceChannel
    ) -> tuple[Term, tuple[Term, ...]]:
        """The channel's term and the constraints that come with it."""
        if isinstance(channel, types.WorkspaceChannel):
            built = self._workspaces[channel.name]
            return built.term, built.constraints
        source = self.channels[channel.name]
        if channel.method == "mem":
            term: Term = unbinned_term(source)
            modifiers = channel_modifiers(channel, self.spec)
        else:
            from memstat.model.binned.channel import binned_term

            term = binned_term(source, channel)
            modifiers = term.expectation.modifiers
        return term, modifiers.constraints() if modifiers else ()

    def _truncations(self) -> list[str]:
        """Whoever passes other data may not have the spec's `max_events` in mind."""
        return [
            f"channel {name!r}: reading stopped at the spec's `max_events` of {most}"
            for name, source in self.channels.items()
            if self.other_data and (dataset := source.dataset_so_far)
            if (most := getattr(source.channel.data, "max_events", None)) == dataset.cut_flow.read
        ]

    def _overlaps(self) -> list[str]:
        """Channels that hold the same events are not independent."""
        read = {n: c.events for n, c in self.channels.items() if c.dataset_so_far}
        notes = []
        for (first, a), (second, b) in combinations(read.items(), 2):
            if a is None or b is None:
                continue
            keys = [events.visible.momenta[:, 0] @ (1.0, np.pi, np.e) for events in (a, b)]
            if shared := int(np.isin(keys[0], keys[1]).sum()):
                notes.append(
                    f"channels {first!r} and {second!r} read the same events ({shared} of them), "
                    "but are combined as if independent: the errors are too small"
                )
        return notes

    def with_collider(self, collider: types.ColliderSpec) -> "Model":
        """The same data, described with other PDFs or scales."""
        varied = replace(self, spec=replace(self.spec, collider=collider))
        for name, channel in self.channels.items():
            varied.channels[name].dataset_so_far = channel.dataset
        return varied

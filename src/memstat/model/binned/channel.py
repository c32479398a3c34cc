"""A `template` channel of a spec, as a binned term."""

import math
from dataclasses import replace

import numpy as np

from memstat.errors import SpecError, UnphysicalError
from memstat.events.histogram import full_shape
from memstat.likelihood import ParameterSet
from memstat.model.binned.anchors import anchor_template, counts_in_picobarn
from memstat.model.binned.modifiers import ABSOLUTE, bin_count, channel_modifiers
from memstat.model.channel import EventChannel
from memstat.model.origins import channel_observables
from memstat.physics.constants import FEMTOBARNS_PER_PICOBARN
from memstat.samples.origin import Origin
from memstat.samples.pdf_origin import PdfOrigin
from memstat.spec import types
from memstat.support.types import Constant, Floats, Formula, Values
from memstat.templates.binning import ObservableBins, RegionBins
from memstat.templates.counts import Counts
from memstat.templates.expectation import Component, Expectation
from memstat.templates.kinds.library import MorphLibrary
from memstat.templates.kinds.pdf import BinSlopes, PdfTemplate
from memstat.templates.kinds.process import ProcessTemplate
from memstat.templates.kinds.template import FixedCounts, Template
from memstat.templates.kinds.tied import TiedTemplate, common_axis, staircase
from memstat.templates.term import BinnedTerm


def binned_term(source: EventChannel, channel: types.Channel) -> BinnedTerm:
    """`channel` is that of `source`, or a variant of it with other observables.

    The templates of processes are built on first use, unless a modifier's data need them.
    """
    origins, parameters, data = source.origins, source.parameters, source.events
    observables = channel_observables(channel)
    binning = ObservableBins(observables) if observables else None
    components = []
    for sample in channel.samples:
        template: Template
        if sample.counts is not None:
            template = _fixed_counts(sample, binning)
        elif sample.anchors:
            template = anchor_template(sample, channel, parameters, source.read)
        else:
            template = _process_template(origins[sample.name], channel, parameters)
        components.append(_component(sample, channel, template))
    layout = binning or RegionBins(((channel.name, bin_count(channel)),))
    expectation = Expectation(tuple(components), layout, channel.extended)
    counts = None if data is None else Counts.of(data, layout)
    if data is None and isinstance(channel.data, types.CountsSpec):
        counts = Counts(np.array(channel.data.values))
    references = _references(channel, expectation, counts, source.truth())
    modifiers = channel_modifiers(channel, source.spec, references)
    expectation = replace(expectation, modifiers=modifiers)
    term = BinnedTerm(channel.name, expectation, counts, parameters.resolve())
    given = [anchor.source for sample in channel.samples for anchor in sample.anchors]
    files = [f for own in given if isinstance(own, types.RootHistogram) for f in own.path.files()]
    source.histogram_files = tuple(files)
    if data is None and isinstance(asked := channel.data, types.Simulate):
        return term.with_data(term.draw(source.truth(asked), source.rng(asked), asked.events))
    return term


def _process_template(origin: Origin, channel: types.Channel, parameters: ParameterSet) -> Template:
    observables = channel_observables(channel)
    if isinstance(origin, PdfOrigin):
        central = _process_template(origin.central, channel, parameters)
        return PdfTemplate(central, BinSlopes(origin, observables, parameters.resolve()))
    if (axis := common_axis(observables, channel.objects)) is None:
        return ProcessTemplate(MorphLibrary(origin, observables, parameters))
    inner = ProcessTemplate(MorphLibrary(origin, (axis,), parameters))
    cells = staircase(axis, observables, channel.objects)
    return TiedTemplate(inner, cells, math.prod(full_shape(observables)))


def _fixed_counts(sample: types.SampleSpec, binning: ObservableBins | None) -> FixedCounts:
    counts = np.array(sample.counts)
    if sample.yield_:
        if not counts.sum() > 0:
            raise SpecError(f"sample {sample.name!r} has a yield, but its counts sum to nothing")
        counts /= counts.sum()
    return FixedCounts(binning.padded(counts) if binning else counts)


def _component(sample: types.SampleSpec, channel: types.Channel, template: Template) -> Component:
    if sample.yield_ or not channel.extended:
        factors: tuple[Formula, ...] = (sample.yield_,) if sample.yield_ else ()
        return Component(sample.name, template, factors, absolute=False)
    if channel.luminosity is None or sample.counts is not None:
        return Component(sample.name, template)
    factors = (channel.luminosity, Constant(FEMTOBARNS_PER_PICOBARN))
    if sample.anchors and sample.cross_section:
        return Component(sample.name, template, (*factors, sample.cross_section), absolute=False)
    if sample.anchors and not counts_in_picobarn(sample, channel):
        return Component(sample.name, template)
    return Component(sample.name, template, factors)


def _references(
    channel: types.Channel, expectation: Expectation, counts: Counts | None, stated: Values
) -> dict[str, Floats]:
    """Morphed samples at the spec's own start values, so that --set does not change the model."""
    references = {}
    for sample, component in zip(channel.samples, expectation.components, strict=True):
        if sample.counts is not None or not any(m.type in ABSOLUTE for m in sample.modifiers):
            continue
        where = f"channel {channel.name!r}, sample {sample.name!r}"
        try:
            rates = component.rates(stated)[expectation.binning.kept]
        except UnphysicalError as error:
            raise SpecError(f"{where}: {error}") from error
        if not channel.extended:
            simulated = channel.data.events if isinstance(channel.data, types.Simulate) else None
            rates *= (counts.total if counts else simulated or 0) / rates.sum()
        if not rates.sum() > 0:
            raise SpecError(
                f"{where}: the data of a histosys, shapesys or staterror relate to the sample's "
                "events at the start values, but there are none; start its yield above 0"
            )
        references[sample.name] = rates
    return references

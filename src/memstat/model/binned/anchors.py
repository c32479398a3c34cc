"""Reads the anchors that a user supplies for a sample."""

from collections.abc import Callable, Sequence

import numpy as np

from memstat.errors import DataError, SpecError
from memstat.events.dataset import Dataset
from memstat.events.histogram import full_shape
from memstat.events.observables import Observable
from memstat.io.paths import check_files
from memstat.likelihood import Parameter, ParameterSet
from memstat.model.origins import channel_observables
from memstat.spec import types
from memstat.support.types import Floats
from memstat.templates.binning import ObservableBins
from memstat.templates.building.sources import Source
from memstat.templates.kinds.tied import common_axis
from memstat.templates.kinds.user import AnchorTemplate

Reader = Callable[[types.EventFiles], Dataset]

_FEWEST_EVENTS = 100


def counts_in_picobarn(sample: types.SampleSpec, channel: types.Channel) -> bool:
    """Whether the sample's yield comes from the cross sections that its event files state."""
    if channel.luminosity is None or sample.yield_ or sample.cross_section:
        return False
    return any(isinstance(anchor.source, types.EventFiles) for anchor in sample.anchors)


def anchor_template(
    sample: types.SampleSpec, channel: types.Channel, parameters: ParameterSet, read: Reader
) -> AnchorTemplate:
    observables, in_picobarn = channel_observables(channel), counts_in_picobarn(sample, channel)
    where = f"channel {channel.name!r}, sample {sample.name!r}"
    if common_axis(observables, channel.objects):
        names = " and ".join(repr(observable.name) for observable in observables)
        raise SpecError(f"{where}: {names} are functions of each other; use one of them")
    _check_bounds(sample.anchors, parameters, where)
    anchors = []
    for number, anchor in enumerate(sample.anchors):
        try:
            anchors.append((anchor.at, _source(anchor, observables, read, in_picobarn)))
        except DataError as error:
            raise DataError(f"{where}, anchor {number}: {error}") from error
    try:
        return AnchorTemplate(observables, anchors, uncertain=sample.stat_uncertainty)
    except SpecError as error:
        raise SpecError(f"{where}: {error}") from error


def _check_bounds(anchors: Sequence[types.Anchor], parameters: ParameterSet, where: str) -> None:
    """A derived parameter has no bounds; beyond its anchors, −2 ln L is infinite."""
    for name in anchors[0].at:
        if isinstance(parameter := parameters[name], Parameter):
            low, high = (end(anchor.at[name] for anchor in anchors) for end in (min, max))
            reached = (parameter.init,) * 2 if parameter.fixed else parameter.bounds
            if reached[0] < low or reached[1] > high:
                remedy = "fix it there" if low == high else "keep its bounds and value within that"
                raise SpecError(
                    f"{where}: the anchors cover {name} from {low:g} to {high:g} only, and are "
                    f"not extrapolated; {remedy}, or add anchors"
                )


def _source(
    anchor: types.Anchor, observables: tuple[Observable, ...], read: Reader, in_picobarn: bool
) -> Source:
    given = anchor.source
    if isinstance(given, types.EventFiles):
        return _event_source(read(given), observables, in_picobarn)
    if in_picobarn:
        raise DataError("a histogram among event files needs a `yield` or a `cross_section`")
    if isinstance(given, types.RootHistogram):
        edges, sums, variance = _read_histogram(given, observables)
    else:
        edges = [np.array(observable.edges) for observable in observables]
        padded = ObservableBins(observables).padded(np.array(given.values))
        sums, variance = padded.reshape(full_shape(observables)), np.square(given.errors or 0).sum()
    if not (np.isfinite(sums).all() and sums.sum() > 0):
        raise DataError("the contents must be finite, and sum to more than 0")
    return Source.of_histogram(observables, edges, sums, float(variance))


def _event_source(
    dataset: Dataset, observables: tuple[Observable, ...], in_picobarn: bool
) -> Source:
    events = dataset.events
    weights = events.weights_or_ones
    total = float(weights.sum())
    effective = float(total**2 / (weights @ weights)) if total > 0 else 0.0
    if not effective >= _FEWEST_EVENTS:
        raise DataError(f"needs an effective {_FEWEST_EVENTS} events or more ({dataset.cut_flow})")
    if in_picobarn:
        if dataset.cross_section is None:
            raise DataError("its files state no cross section; give a `cross_section` or `yield`")
        # The weights of all events read sum to their number.
        total *= dataset.cross_section / dataset.cut_flow.read
    return Source([observable(events) for observable in observables], weights, effective, total)


def _read_histogram(
    given: types.RootHistogram, observables: tuple[Observable, ...]
) -> tuple[list[Floats], Floats, float]:
    """Edges, contents with flow bins, and the variance of their sum."""
    import uproot

    from memstat.io.columns.nested import damage_reported

    path, *others = given.path.files()
    if others:
        raise DataError(f"{given.path} matches several files, but a histogram is read from one")
    check_files([path])
    with path.open("rb") as stream, damage_reported(str(path), "ROOT"), uproot.open(stream) as file:
        held = [name for name, kind in file.classnames(cycle=False).items() if kind[:2] == "TH"]
        if given.name.strip("/").partition(";")[0] not in held:
            known = ", ".join(held[:20]) or "none"
            raise DataError(f"{path} has no histogram {given.name!r}; it has: {known}")
        histogram = file[given.name]
        edges = [np.array(axis.edges(), dtype=float) for axis in histogram.axes]
        sums, variances = histogram.values(flow=True), histogram.variances(flow=True)
    name = f"{path}: the histogram {given.name!r}"
    if len(edges) != len(observables):
        raise DataError(f"{name} has {len(edges)} axes, but the channel has {len(observables)}")
    for found, observable in zip(edges, observables, strict=True):
        for edge in observable.edges:
            nearest = np.argmin(np.abs(found - edge))
            if abs(found[nearest] - edge) > 1e-4 * np.diff(found).min():
                raise DataError(f"{name} has no bin edge at {observable.name} = {edge:g}")
            found[nearest] = edge
    return edges, np.asarray(sums, dtype=float), float(np.sum(variances))

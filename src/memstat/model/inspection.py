"""What a model is, as plain data."""

import math
from dataclasses import asdict
from typing import Any

from memstat.likelihood import Parameter, Term
from memstat.model.channel import EventChannel
from memstat.model.model import Model
from memstat.physics.constants import FEMTOBARNS_PER_PICOBARN
from memstat.samples.process_origin import ProcessOrigin
from memstat.spec import types
from memstat.support.types import Values


def describe(model: Model) -> dict[str, Any]:
    values = model.parameters.resolve()
    return {
        "description": model.spec.description,
        "collider": _collider(model),
        "parameters": {name: _parameter(model, name, values) for name in model.parameters.names},
        "poi": list(model.likelihood.poi),
        "channels": {
            term.name: _channel(model, term, values) for term in model.likelihood.channels
        },
    }


def _collider(model: Model) -> dict[str, Any] | None:
    if model.collider is None or model.spec.collider is None:
        return None
    given = asdict(model.spec.collider)
    return given | {"pdf": model.collider.pdf.name, "scale": given["scale"] or "sqrt_shat"}


def _parameter(model: Model, name: str, values: Values) -> dict[str, Any]:
    parameter = model.parameters[name]
    common = {"value": values[name], "unit": parameter.unit}
    if not isinstance(parameter, Parameter):
        return common | {"expression": str(parameter.formula)}
    priors = (term.priors().get(name) for term in model.likelihood.terms)
    prior = next((prior for prior in priors if prior), None)
    return common | {
        "bounds": [end if math.isfinite(end) else None for end in parameter.bounds],
        "fixed": parameter.fixed,
        "constraint": prior and {"mean": prior[0], "sigma": prior[1]},
    }


def _channel(model: Model, term: Term, values: Values) -> dict[str, Any]:
    common = {"method": term.method, "events": term.events}
    if (source := model.channels.get(term.name)) is None:
        return common | {"expected_events": term.expected_events(values), "samples": {}}
    if (dataset := source.dataset) is not None:
        common["events"] = len(dataset.events)
    return common | {
        "extended": source.channel.extended,
        "cut_flow": asdict(dataset.cut_flow) if dataset else {},
        "observables": [observable.name for observable in source.channel.observables],
        "samples": {s.name: _sample(source, s, values) for s in source.channel.samples},
    }


def _sample(source: EventChannel, sample: types.SampleSpec, values: Values) -> dict[str, Any]:
    """The cross section, in pb, is that of what the detector keeps."""
    origin = source.origins.get(sample.name)
    kinds = {"anchors": sample.anchors, "events": sample.events, "counts": sample.counts}
    found: dict[str, Any] = {
        "type": sample.process.type if sample.process else next(k for k in kinds if kinds[k]),
        "process": sample.process and sample.process.name,
        "cross_section": sample.cross_section and sample.cross_section(values),
        "expected_events": sum(sample.counts) if sample.counts else None,
    }
    if isinstance(origin, ProcessOrigin):
        point, reaction = origin.point(values), origin.reaction
        # At fixed couplings σ grows without limit as the width goes to 0.
        key = "cross_section" if point.width else "cross_section_times_width"
        found[key] = origin.cross_section(values)
        if sample.process and sample.process.ufo:
            found["subprocesses"] = sample.process.ufo.described()
            parents = point.sides[: len(reaction.masses(point)) - len(reaction.final_state)]
            found["parents"] = [
                {"mass": own.parent_mass, "width": own.width, "invisible_mass": own.invisible_mass}
                for own in parents
            ]
    if sample.yield_:
        found["expected_events"] = sample.yield_(values)
    elif source.channel.luminosity and found["cross_section"] is not None:
        luminosity = source.channel.luminosity(values)
        found["expected_events"] = found["cross_section"] * FEMTOBARNS_PER_PICOBARN * luminosity
    return found

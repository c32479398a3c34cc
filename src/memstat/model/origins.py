"""From the spec's collider, processes, observables and detector to the layers below."""

from dataclasses import astuple
from functools import lru_cache
from typing import Any

from memstat.detector import ByEta, Cuts, Detector, Radiator, Response
from memstat.detector.cuts import OPEN
from memstat.detector.lepton import Smearing
from memstat.errors import SpecError
from memstat.events.observables import Observable
from memstat.likelihood import ParameterSet
from memstat.physics.constants import PROTON, QUARKS
from memstat.physics.final_state import KINDS
from memstat.physics.pdf.luminosity import Collider, Luminosity
from memstat.physics.pdf.sets import DEFAULT_SET, load_pdf
from memstat.physics.process_type import ProcessType
from memstat.physics.processes.lookup import process_type
from memstat.physics.recoil import RecoilClasses, RecoilSpectrum
from memstat.registry import COMMON_KEYS, PROCESSES, REGISTERED_KEYS, ProcessKeys
from memstat.samples.pdf_origin import PdfOrigin
from memstat.samples.process_origin import ProcessOrigin
from memstat.spec import types
from memstat.support.types import Formula

#: Shared, so that the processes of a model also share their tables.
_luminosity = lru_cache(maxsize=8)(Luminosity)


def build_collider(collider: types.ColliderSpec) -> Collider:
    first, second = (PROTON if beam == "p" else -PROTON for beam in collider.beams)
    pdf = load_pdf(collider.pdf or DEFAULT_SET)
    return Collider(
        float(collider.sqrt_s), pdf, (first, second), collider.scale, collider.scale_factor
    )


def build_cuts(channel: types.Channel) -> Cuts:
    return Cuts(*astuple(channel.cuts))


def process_origin(
    process: types.Process,
    channel: types.Channel,
    collider: Collider,
    parameters: ParameterSet,
    spectrum: RecoilSpectrum | None,
) -> ProcessOrigin:
    if process.ufo:
        from memstat.physics.ufo.process_type import ufo_type

        kind: ProcessType = (
            ufo := ufo_type(process.ufo, collider.sqrt_s, windowed=bool(process.bwcutoff))
        )
        reaction = kind.reaction(ufo.luminosity(collider), process.ufo.final_state.charges)
    else:
        kind = process_type(process.type)
        keys = PROCESSES.get(process.type) or REGISTERED_KEYS[process.type]
        _check_keys(process, keys)
        charges = (1, -1) if keys.topology == "pair" else (process.charge or 1,)
        reaction = kind.reaction(_luminosity(collider, _partons(process, kind)), charges)
    if process.bwcutoff or not reaction.follows_cuts:
        from memstat.physics.chain.limits import limited

        least = {kind: build_cuts(channel).on(kind)[0][0] for kind in KINDS}
        reaction = limited(
            reaction, process.bwcutoff, least, channel.cuts.delta_r[0], channel.cuts.m_ll[0]
        )
    free = {parameter.name for parameter in parameters.free}
    varying = frozenset(k for k, v in process.values.items() if parameters.roots(v.names) & free)
    return (PdfOrigin if collider.pdf.directions else ProcessOrigin)(
        process.type,
        kind,
        RecoilClasses(reaction, radiative=channel.detector.recoil_model == "radiation"),
        process.values,
        *build_detector(channel),
        spectrum,
        (
            *(kind.notes(varying) if kind.notes else ()),
            *_recoil_notes(channel, parameters, single=reaction.follows_cuts),
        ),
    )


def _recoil_notes(channel: types.Channel, parameters: ParameterSet, *, single: bool) -> list[str]:
    detector, formulas = build_detector(channel)
    roots = parameters.roots(n for k, f in formulas.items() if "recoil." in k for n in f.names)
    fitted = [parameter.name for parameter in parameters.free if parameter.name in roots]
    if not fitted or detector.cuts.recoil_pt == OPEN or channel.method != "mem":
        return []
    # One lepton with a noisy recoil is normalised at each measured recoil, where the cut is void.
    if single and (
        detector.recoil.is_noisy or {"recoil.constant", "recoil.stochastic"} & formulas.keys()
    ):
        return []
    return [
        f"under a cut on `recoil_pt`, {' and '.join(fitted)} can be off by a few per cent: fix "
        "them, drop the cut, or run `memstat calibrate`"
    ]


def _check_keys(process: types.Process, keys: ProcessKeys) -> None:
    """What validation could not know about a type that an installed package provides."""
    if process.final_state is not None:
        return
    if unknown := sorted(process.values.keys() - {*COMMON_KEYS, *keys.own}):
        known = ", ".join(keys.own) or "none"
        raise SpecError(f"process {process.name!r}: unknown key {unknown[0]!r}; own keys: {known}")
    if (keys.topology == "single") != (process.charge is not None):
        raise SpecError(
            f"process {process.name!r}: `charge` is for single production, which needs it"
        )


def _partons(process: types.Process, kind: ProcessType) -> tuple[tuple[int, int, float], ...]:
    if process.charge is None:
        ids = [QUARKS[quark] for quark in process.quarks or "udsc"]
        return tuple((i, -i, kind.flavour_weight(i) if kind.flavour_weight else 1.0) for i in ids)
    return tuple(
        (QUARKS[pair.quark], -QUARKS[pair.antiquark.removesuffix("bar")], float(pair.mixing) ** 2)
        for pair in process.partons
    )


def channel_observables(channel: types.Channel) -> tuple[Observable, ...]:
    charges = channel.objects.charges
    return tuple(
        Observable(
            given.name,
            given.variable,
            given.edges,
            flow=given.flow and channel.flow_in_counts,
            test_mass=given.test_mass,
            lepton=charges.index(-1) if given.lepton == "minus" and -1 in charges else 0,
            label=given.label or "",
            measured_met=channel.detector.recoil,
        )
        for given in channel.observables
    )


def build_detector(channel: types.Channel) -> tuple[Detector, dict[str, Formula]]:
    """The detector with its constant numbers, and the formulae of the others."""
    given, efficiency = channel.detector, channel.detector.efficiency
    numbers: dict[str, Formula] = {
        f"recoil.{name}": getattr(given, f"recoil_{name}")
        for name in ("scale", "constant", "stochastic")
    }

    def tables(response: types.ResponseSpec, prefix: str = "") -> dict[str, Any]:
        found = {}
        for name, default in Smearing._field_defaults.items():
            if isinstance(term := getattr(response, name), types.ByEtaSpec):
                found[name] = ByEta(term.steps, (default,) * len(term.values))
                numbers.update({f"{prefix}{name}.{i}": x for i, x in enumerate(term.values)})
            else:
                numbers[prefix + name] = term
        return found

    terms = tables(given)
    for kind in KINDS[1:]:
        if kind in channel.objects.kinds:
            terms[kind] = Response(**tables(getattr(given, kind), f"{kind}."))
    for i, row in enumerate(efficiency.values):
        numbers |= {f"efficiency.{i}.{j}": value for j, value in enumerate(row)}
    if given.qed_radiation:
        numbers["cone"] = given.qed_radiation.cone
    layout = Detector(
        build_cuts(channel),
        pt_steps=efficiency.pt_steps,
        eta_steps=efficiency.eta_steps,
        efficiencies=tuple((1.0,) * len(row) for row in efficiency.values),
        radiator=Radiator(given.qed_radiation.flavour) if given.qed_radiation else None,
        **terms,
    )
    constants = {name: value({}) for name, value in numbers.items() if not value.names}
    return layout.with_numbers(constants), {k: v for k, v in numbers.items() if v.names}

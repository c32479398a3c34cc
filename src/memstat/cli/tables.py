"""Results as tables for people."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from memstat.cli.terminal import Table
from memstat.support.rounding import general, to_error

if TYPE_CHECKING:
    from memstat.calibration import CalibratedSpec
    from memstat.infer import results
    from memstat.model.unbinned.weights import Weights

Blocks = Iterator[Table | str]

_MOST_CORRELATED = 8
_BANDS = ("−2σ", "−1σ", "median", "+1σ", "+2σ")


def fit(result: results.FitResult) -> Blocks:
    rows = [[name, *_estimate(estimate)] for name, estimate in result.parameters.items()]
    header = ["parameter", "value", "error", "68% interval", "unit", ""]
    estimates = result.parameters.values()
    if any(estimate.uncalibrated is not None for estimate in estimates):
        header.insert(4, "uncalibrated")
        for row, estimate in zip(rows, estimates, strict=True):
            row.insert(4, "" if estimate.fixed else to_error(estimate.uncalibrated, estimate.error))
    yield Table("", header, rows)
    yield from _breakdown(result)
    yield from _correlation(result.correlation, result.poi)
    if result.theory:
        yield _theory(result)
    if result.pulls:
        pulls = [[n, f"{p.pull:+.2f}", general(p.constraint, 2)] for n, p in result.pulls.items()]
        yield Table("Constrained parameters", ["parameter", "pull", "error / prior width"], pulls)
    for name, channel in result.channels.items():
        line = f"{name}: {channel.method}, {general(channel.events, 9)} events"
        if channel.cut_flow and channel.cut_flow["used"] < channel.cut_flow["read"]:
            line += f" ({_cut_flow(channel.cut_flow)})"
        if (test := channel.goodness_of_fit) and test.p_value is not None:
            line += f", χ²/dof = {general(test.statistic)}/{test.dof} (p = {test.p_value:.2g})"
        yield line


def _estimate(estimate: results.Estimate) -> list[str]:
    error = estimate.error
    flags = {
        "fixed": estimate.fixed,
        "derived": estimate.derived,
        "at bound": estimate.at_bound,
        "unconstrained": estimate.unconstrained,
    }
    remarks = ", ".join(name for name, raised in flags.items() if raised)
    if estimate.fixed:
        return [general(estimate.value, 6), "", "", estimate.unit, remarks]
    ends = ", ".join(to_error(end, error) for end in estimate.interval or ())
    numbers = [
        to_error(estimate.value, error),
        to_error(error, error),
        f"[{ends}]" if ends else "-",
    ]
    return [*numbers, estimate.unit, remarks]


def _breakdown(result: results.FitResult) -> Blocks:
    from memstat.infer.results import budget

    lines, header, rows = budget.table(result)
    if rows:
        yield "".join(f"{line}\n" for line in lines)
        yield Table("Uncertainties, which add in quadrature", header, rows)


def _correlation(correlation: results.Correlation, poi: tuple[str, ...] = ()) -> Blocks:
    names = list(correlation.names)
    if len(names) > _MOST_CORRELATED:
        names = [name for name in names if name in poi][:_MOST_CORRELATED]
    if len(names) > 1:
        rows = [[a, *(to_error(correlation.between(a, b), 0.5) for b in names)] for a in names]
        yield Table("", ["correlation", *names], rows)


def _theory(result: results.FitResult) -> Table:
    rows = []
    for name, estimate in result.parameters.items():
        if estimate.fixed or (len(result.parameters) > _MOST_CORRELATED and name not in result.poi):
            continue
        row = [name, f"±{to_error(estimate.error, estimate.error)}"]
        for variation in result.theory.values():
            if name in variation.uncertainty:
                down, up = (to_error(end, estimate.error) for end in variation.uncertainty[name])
                row.append(f"-{down} +{up}")
            else:
                row.append(to_error(variation.shift.get(name), estimate.error, sign="+"))
        rows.append(row)
    return Table("Theory shifts", ["parameter", "error", *result.theory], rows)


def _cut_flow(counts: Mapping[str, float]) -> str:
    listed = {name: count for name, count in counts.items() if count or name == "used"}
    return ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in listed.items())


def calibration(calibrated: CalibratedSpec) -> Blocks:
    for channel, keys in calibrated.learned.items():
        for key, item in keys.items():
            yield f"{channel}: detector.{key} = {json.dumps(item)}"
    points = calibrated.points
    header = [word for name in points[0].true for word in (name, "bias")]
    rows = [
        [
            cell
            for name, error in point.errors.items()
            for cell in (
                general(point.true[name], 5),
                _with_error(point.fitted[name] - point.true[name], error),
            )
        ]
        for point in points
    ]
    yield Table("Simulated points, and the bias of their fits", header, rows)
    yield "linear map: χ²/dof = {:.1f}/{}".format(*calibrated.linearity)
    rows = [
        [
            source,
            *(_with_error(x, own.noise[n]) for n, x in own.shifts.items()),
            f"{own.shared:.0%}",
        ]
        for source, own in calibrated.variations.items()
    ]
    if rows:
        header = ["variation", *points[0].true, "shared events"]
        yield Table("Shifts of the uncalibrated fit at +1σ, ± the files' noise", header, rows)


def _with_error(shift: float, error: float) -> str:
    return f"{to_error(shift, error, sign='+')} ± {to_error(error, error)}"


def scan(result: results.ScanResult) -> Blocks:
    axis, *_ = result.axes
    if len(result.axes) == 1:
        points = zip(axis.points, result.delta_twice_nll, result.status, strict=True)
        rows = [[general(x, 6), to_error(rise, 0.05), status] for x, rise, status in points]
        yield Table("", [axis.name, "−2 Δln L", "status"], rows)
    for axis in result.axes:
        line = f"{axis.name}: best {general(axis.best, 6)}"
        for level, stretches in axis.intervals.items():
            shown = (f"[{general(low, 6)}, {general(high, 6)}]" for low, high in stretches)
            line += f", {level}% {' and '.join(shown)}"
        yield line
    counts = (f"{result.status.count(status)} {status}" for status in dict.fromkeys(result.status))
    yield f"{' × '.join(map(str, result.shape))} points: {', '.join(counts)}"


def toys(result: results.ToysResult) -> Blocks:
    rows = []
    for name, found in result.parameters.items():
        sizes = (found.truth, found.mean, found.std, found.bias, found.bias_error)
        *values, bias, bias_error = (to_error(size, found.std) for size in sizes)
        ratios = (to_error(ratio, 0.5) for ratio in (found.pull_mean, found.pull_std))
        rows.append(
            [name, *values, f"{bias} ± {bias_error}", *ratios, to_error(found.coverage, 0.05)]
        )
    header = ["parameter", "truth", "mean", "spread", "bias", "pull mean", "pull width", "coverage"]
    yield Table("", header, rows)
    yield from _correlation(result.correlation)
    yield f"{result.toys} toys, {result.failed} failed, {result.retried} retried"


def comparison(result: results.CompareResult) -> Blocks:
    from memstat.infer.results.budget import largest_first

    known = list(result.methods[result.reference].errors)
    names = known if len(known) <= _MOST_CORRELATED else [n for n in known if n in result.poi]
    kinds = {
        "errors": "Expected errors, all parameters free (- is unconstrained)",
        "errors_alone": "Expected errors, that parameter alone free",
        "gain": f"Luminosity needed to match {result.reference}, as a factor",
    }
    for kind, title in kinds.items():
        rows = [
            [method, *(general(getattr(found, kind).get(name)) for name in names)]
            for method, found in result.methods.items()
        ]
        yield Table(title, ["method", *names], rows)
    for name in [name for name in names if name in result.poi] or names:
        parts = {
            key: (found.breakdown or {}).get(name, {}) for key, found in result.methods.items()
        }
        if len(sources := largest_first(parts)) > 1:
            rows = [[s, *(general(own.get(s)) for own in parts.values())] for s in sources]
            yield Table(f"Expected breakdown of {name}", ["source", *parts], rows)
    spreads = [
        [method, *(general(getattr(found.toys.parameters.get(n), "std", None)) for n in names)]
        for method, found in result.methods.items()
        if found.toys
    ]
    if spreads:
        yield Table("Spread of the toys", ["method", *names], spreads)
    point = ", ".join(f"{name} = {general(result.values[name], 6)}" for name in names)
    yield f"at {point}"


def limit(result: results.LimitResult) -> Blocks:
    if result.test_poi is None:
        title = f"{100 * result.level:g}% CL upper limit on {result.poi}"
        numbers = [result.observed, *(result.expected or ())]
    else:
        title = f"CLs at {result.poi} = {result.test_poi:g}"
        numbers = [result.cls_observed, *(result.cls_expected or ())]
    yield Table(title, ["observed", *_BANDS], [[general(number, 4) for number in numbers]])
    found = result.significance
    observed, expected = (to_error(sigmas, 0.5) for sigmas in (found.observed, found.expected))
    yield (
        f"best fit {general(result.best_fit)}; discovery significance {observed}σ"
        f" (expected {expected}σ at {result.poi} = {found.expected_at:g})"
    )


def ranking(result: results.RankingResult) -> Blocks:
    error = result.estimate.error

    def moves(shifts: tuple[float | None, float | None] | None) -> str:
        return " ".join(to_error(shift, error, sign="+") for shift in shifts or ())

    rows = [
        [
            impact.name,
            f"{impact.pull.pull:+.2f}" if impact.pull else "",
            moves(impact.prefit),
            moves(impact.postfit),
            "clipped" if impact.clipped else "",
        ]
        for impact in result.impacts
    ]
    value = to_error(result.estimate.value, error)
    title = f"Impact on {result.poi} = {value} ± {to_error(error, error)}"
    yield Table(title, ["parameter", "pull", "pre-fit −σ +σ", "post-fit −σ +σ", ""], rows)


def inspection(found: Mapping[str, Any]) -> Blocks:
    if found["description"]:
        yield found["description"]
    if collider := found["collider"]:
        beams = " ".join(collider["beams"])
        yield "{} at {sqrt_s:g} GeV, {pdf}, scale {scale}\n".format(beams, **collider)
    rows = [
        [name, general(p["value"], 6), p["unit"], _role(p)]
        for name, p in found["parameters"].items()
    ]
    yield Table("", ["parameter", "value", "unit", "note"], rows)
    for name, channel in found["channels"].items():
        title = f"{name}: {channel['method']}, {general(channel['events'], 9)} events"
        title += f" ({_cut_flow(channel['cut_flow'])})" if channel.get("cut_flow") else ""
        rows = [
            [sample, s["type"], general(s["cross_section"], 5), general(s["expected_events"], 6)]
            for sample, s in channel["samples"].items()
        ]
        header = ["sample", "type", "σ in the cuts [pb]", "expected events"]
        yield Table(title, header, rows) if rows else title
        for sample, s in channel["samples"].items():
            listed = [
                (sub["process"] * (not place), diagram)
                for sub in s.get("subprocesses", ())
                for place, diagram in enumerate(sub["diagrams"])
            ]
            if listed:
                yield Table(f"{sample}: {len(listed)} diagrams", ["subprocess", "diagram"], listed)


def _role(parameter: Mapping[str, Any]) -> str:
    if "expression" in parameter:
        return f"= {parameter['expression']}"
    role = (
        "fixed" if parameter["fixed"] else "in [{}, {}]".format(*map(general, parameter["bounds"]))
    )
    prior = parameter["constraint"]
    return role + (f", constrained to {prior['mean']:g} ± {prior['sigma']:g}" if prior else "")


def weights(found: Weights) -> Blocks:
    import numpy as np

    rows = []
    for sample in found.samples:
        possible = sample.density > 0
        errors = sample.error[possible] / sample.density[possible]
        sizes = np.quantile(errors, [0.5, 1]).tolist() if possible.any() else [None, None]
        rows.append(
            [sample.channel, sample.sample, str(len(possible)), *(general(e, 2) for e in sizes)]
        )
    yield Table("", ["channel", "sample", "events", "median relative error", "largest"], rows)


def workspace(content: Mapping[str, Any]) -> Blocks:
    rows = [
        [channel["name"], str(len(channel["samples"])), str(len(channel["samples"][0]["data"]))]
        for channel in content["channels"]
    ]
    yield Table("", ["channel", "samples", "bins"], rows)

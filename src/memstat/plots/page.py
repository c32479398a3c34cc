"""A fit as one HTML page that needs no other file."""

import base64
import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from memstat.errors import UsageError
from memstat.infer.results import Estimate, FitResult, Variation, budget
from memstat.model import Model
from memstat.plots.catalogue import figures
from memstat.plots.style import as_png
from memstat.support.rounding import general, to_error

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2rem; border-bottom: 1px solid #ccc; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .8rem; text-align: left; vertical-align: top; }
thead th { border-bottom: 1px solid #888; }
tbody th { font-weight: normal; }
tbody tr:nth-child(even) { background: #f3f5f7; }
.alert { border-left: 4px solid #bd1f01; background: #fdf1ee; padding: .5rem 1rem .5rem 2rem; }
figure { display: inline-block; vertical-align: top; margin: .5rem; max-width: 32rem; }
figcaption { color: #555; font-size: .9rem; }
img { max-width: 100%; }
</style>"""


def report(result: FitResult, model: Model | None = None) -> str:
    """The results, plots, warnings and provenance of a fit, as HTML without scripts or links.

    Args:
        model: The model of the fit, without which its data are not drawn.
    """
    if not isinstance(result, FitResult):
        raise UsageError(f"a report is of a fit, not of a {type(result).__name__}")
    return page(result, model, figures(result, model))


def page(result: FitResult, model: Model | None, drawn: Mapping[str, Figure]) -> str:
    """The report, with figures that are there already."""
    title = _escaped(" of ".join(filter(None, ["memstat fit", result.provenance.get("spec")])))
    sections = {
        "Warnings": _warnings(result),
        "Parameters": _parameters(result),
        "Uncertainties": _uncertainties(result),
        "Theory shifts": _theory(result),
        "Constrained parameters": _pulls(result),
        "Channels": _channels(result),
        "Cut flow": _cut_flow(result),
        "Goodness of fit": _goodness(result),
        "Plots": "\n".join(_plots(drawn)),
        "Provenance": _table(["entry", "value"], _flattened(result.provenance)),
    }
    parts = [_HEAD, f"<title>{title}</title>\n</head>\n<body>\n<h1>{title}</h1>"]
    if model is not None and model.spec.description:
        parts.append(f"<p>{_escaped(model.spec.description)}</p>")
    parts.append(_status(result))
    parts += [f"<h2>{heading}</h2>\n{body}" for heading, body in sections.items() if body]
    return "\n".join([*parts, "</body>\n</html>\n"])


def _escaped(text: object) -> str:
    """JSON can hold half of a surrogate pair, which UTF-8 cannot."""
    return html.escape(str(text).encode(errors="backslashreplace").decode())


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Empty if there are no rows."""
    body = "".join(
        f'<tr><th scope="row">{_escaped(first)}</th>'
        f"{''.join(f'<td>{_escaped(cell)}</td>' for cell in rest)}</tr>\n"
        for first, *rest in rows
    )
    head = "".join(f"<th>{_escaped(cell)}</th>" for cell in header)
    return body and f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody>\n</table>"


def _status(result: FitResult) -> str:
    if not result.valid:
        return '<p class="alert"><b>The fit did not converge.</b> Do not use these numbers.</p>'
    minimum = to_error(result.twice_nll, 0.05)
    return f"<p>The fit converged, at −2 ln L = {minimum}.</p>"


def _warnings(result: FitResult) -> str:
    items = "".join(f"<li>{_escaped(warning)}</li>\n" for warning in result.warnings)
    return items and f'<ul class="alert">\n{items}</ul>'


def _parameters(result: FitResult) -> str:
    rows = (_row(*entry, result.covariance_method) for entry in result.parameters.items())
    return _table(["parameter", "value", "error", "68% interval", "unit", "notes"], rows)


def _row(name: str, estimate: Estimate, method: str) -> list[str]:
    flags = ("fixed", "derived", "at_bound", "unconstrained")
    notes = ", ".join(flag.replace("_", " ") for flag in flags if getattr(estimate, flag))
    if estimate.uncalibrated is not None and not estimate.fixed:
        before = f"uncalibrated {to_error(estimate.uncalibrated, estimate.error)}"
        notes = f"{notes}, {before}" if notes else before
    numbers = [general(estimate.value, 6), "", ""]
    if not estimate.fixed:
        sizes = (estimate.value, estimate.error, *(estimate.interval or ()))
        value, error, *ends = (to_error(size, estimate.error) for size in sizes)
        interval = f"[{', '.join(ends)}] ({estimate.interval_method})" if ends else "-"
        numbers = [value, error + _source_of_error(estimate, method), interval]
    title = f"{name} ({estimate.label})" if estimate.label else name
    return [title, *numbers, estimate.unit, notes]


def _source_of_error(estimate: Estimate, method: str) -> str:
    if estimate.error is None:
        return ""
    if estimate.interval_method == "profile" and estimate.interval:
        low, high = estimate.interval
        # Where the curvature says nothing, the error is one of these lengths.
        lengths = (high - low, (high - low) / 2, high - estimate.value, estimate.value - low)
        if estimate.error in lengths:
            return " (from the interval)"
    return f" ({method})"


def _uncertainties(result: FitResult) -> str:
    lines, header, rows = budget.table(result)
    return "".join(f"<p>{_escaped(line)}</p>\n" for line in lines) + _table(header, rows)


def _theory(result: FitResult) -> str:
    varying = {name: found for name, found in result.parameters.items() if not found.fixed}
    header = [
        name + f" ({variation.failed} of {variation.fits} refits failed)" * bool(variation.failed)
        for name, variation in result.theory.items()
    ]
    rows = (
        [name, *(_shift(v, name, found.error) for v in result.theory.values()), found.unit]
        for name, found in varying.items()
    )
    return _table(["parameter", *header, "unit"], rows) if header else ""


def _shift(variation: Variation, name: str, error: float | None) -> str:
    if name in variation.uncertainty:
        return "-{} +{}".format(*(to_error(end, error) for end in variation.uncertainty[name]))
    return to_error(variation.shift.get(name), error, sign="+")


def _pulls(result: FitResult) -> str:
    rows = (
        [name, f"{p.mean:g} ± {p.sigma:g}", f"{p.pull:+z.2f}", general(p.constraint, 2)]
        for name, p in result.pulls.items()
    )
    return _table(["parameter", "constraint", "pull", "error / width of the constraint"], rows)


def _channels(result: FitResult) -> str:
    rows = (
        [name, found.method, general(found.events, 9), general(found.expected_events, 5)]
        for name, found in result.channels.items()
    )
    return _table(["channel", "method", "events", "expected events"], rows)


def _cut_flow(result: FitResult) -> str:
    flows = {name: found.cut_flow for name, found in result.channels.items() if found.cut_flow}
    steps = list(dict.fromkeys(step for flow in flows.values() for step in flow))
    rows = ([name, *(general(flow.get(s), 12) for s in steps)] for name, flow in flows.items())
    return _table(["channel", *(step.replace("_", " ") for step in steps)], rows)


def _goodness(result: FitResult) -> str:
    tests = [(name, found.goodness_of_fit) for name, found in result.channels.items()]
    if len(tests) > 1 or result.pulls:
        tests.append(("all terms together", result.goodness_of_fit))
    rows = (
        [name, test.test, general(test.statistic, 4), test.dof, general(test.p_value, 2)]
        for name, test in tests
        if test
    )
    return _table(["channel", "test", "χ²", "degrees of freedom", "p-value"], rows)


def _plots(drawn: Mapping[str, Figure]) -> Iterator[str]:
    for figure in drawn.values():
        image = base64.b64encode(as_png(figure, 120)).decode()
        caption = _escaped(figure.get_label())
        yield (
            f'<figure><img alt="{caption}" src="data:image/png;base64,{image}">'
            f"<figcaption>{caption}</figcaption></figure>"
        )


def _flattened(entries: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in entries.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}: ")
        elif value is not None:
            yield f"{prefix}{key}", value

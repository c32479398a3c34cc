"""The checks of errors and their parts in docs/validation.md."""

import math
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from common import TRUTH, Row, example, print_table, with_error

import memstat
from memstat.errors import MemstatWarning
from memstat.infer.fitting import best_fit
from memstat.physics.pdf.member import Pdf
from memstat.physics.pdf.sets import find_set
from memstat.physics.recoil import RecoilClasses
from memstat.support.threads import limit_threads

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from pyhf_refits import Refits

FILE = click.Path(exists=True, path_type=Path)


@click.group()
@click.pass_context
def main(context: click.Context) -> None:
    """Each prints a table in Markdown, and the CPU time that it took."""
    warnings.simplefilter("ignore", MemstatWarning)
    context.with_resource(limit_threads(1))
    context.call_on_close(lambda: print(f"{time.process_time():.0f} s of CPU"))


@main.command()
@click.argument("spec", type=FILE)
def pdfs(spec: Path) -> None:
    """The errors of M_ν in a spec that profiles its PDFs; with refits instead; and by templates."""
    refits = [{"op": "replace", "path": "/theory/pdf_members", "value": True}]
    cases: dict[str, dict[str, Any]] = {
        "MEM, not profiled": {"patches": [refits]},
        "MEM": {},
        "templates": {"method": "template"},
    }

    def rows() -> Iterator[Row]:
        for name, options in cases.items():
            start = time.process_time()
            found = memstat.fit(memstat.load(spec, **options)).parameters["m_nu"]
            statistical, total = found.breakdown["statistical"], found.total_error
            yield {
                "fit": name,
                "value": found.value,
                "statistical": statistical,
                "PDF": math.sqrt(total**2 - statistical**2),
                "total": total,
                "CPU (s)": time.process_time() - start,
            }

    print_table(rows())


def drawn_pdf(members: list[Pdf], sigmas: float, rng: np.random.Generator) -> Pdf:
    """Along each eigenvector, a Gaussian share of the way to the member on that side."""
    grids = [grid.values.copy() for grid in members[0].subgrids]
    for pair, pull in enumerate(rng.standard_normal(len(members) // 2)):
        member = members[2 * pair + 1 + (pull < 0)]
        for values, own, central in zip(grids, member.subgrids, members[0].subgrids, strict=True):
            values += abs(pull) / sigmas * (own.values - central.values)
    subgrids = (replace(g, values=v) for g, v in zip(members[0].subgrids, grids, strict=True))
    return replace(members[0], member=-1, subgrids=tuple(subgrids))


@main.command()
@click.argument("pdf", type=FILE)
@click.option("--toys", default=200)
@click.option("--events", default=20_000)
def coverage(pdf: Path, toys: int, events: int) -> None:
    """Fit toys that are each generated with other PDFs, drawn from a Hessian set's members."""
    spec = example("single_production") | {"version": "1.2.0"}
    spec["collider"]["pdf"] = str(pdf.resolve())
    models = {
        "not profiled": memstat.load(spec, start=TRUTH),
        "profiled": memstat.load(spec | {"theory": {"pdf_members": "profile"}}, start=TRUTH),
    }
    pdf_set, _ = find_set(str(pdf))
    if pdf_set.error_kind != "hessian":
        raise click.BadParameter("the set must have pairs of Hessian members")
    members = [pdf_set.load(member) for member in range(pdf_set.error_members)]
    (source,) = models["not profiled"].channels.values()
    origin, truth = source.processes[0], source.parameters.resolve()
    luminosity, found = origin.reaction.luminosity, {name: list[Any]() for name in models}
    for toy in range(toys):
        rng = np.random.default_rng(toy)
        collider = replace(luminosity.collider, pdf=drawn_pdf(members, pdf_set.sigmas, rng))
        reaction = origin.reaction.with_luminosity(replace(luminosity, collider=collider))
        data = replace(origin, reactions=RecoilClasses(reaction)).generate(truth, events, rng)
        for name, model in models.items():
            fit = best_fit(
                model.likelihood.with_data({source.name: data}), starts=1, summarise=True
            )
            errors = [fit.covariance.error(row) for row in fit.gradients(tuple(TRUTH))]
            if fit.failure is None and all(errors):
                found[name].append([[fit.values[n] - x for n, x in TRUTH.items()], errors])
    print_table(row for name, own in found.items() for row in _covered(name, np.array(own)))


def _covered(fit: str, found: Any) -> Iterator[Row]:
    for name, (misses, errors) in zip(TRUTH, found.T, strict=True):
        share = float(np.mean(np.abs(misses) < errors))
        yield {
            "PDFs": fit,
            "parameter": name,
            "valid fits": len(misses),
            "bias": with_error(misses.mean(), misses.std() / math.sqrt(len(misses))),
            "spread": misses.std(ddof=1),
            "mean error": errors.mean(),
            "coverage": with_error(share, math.sqrt(share * (1 - share) / len(misses))),
        }


@main.command()
@click.argument("spec", type=FILE)
def workspace(spec: Path) -> None:
    """The breakdown of a spec with one histfactory channel, beside refits in pyhf."""
    refits = Refits(spec)
    ours = refits.estimate.breakdown
    groups = sorted(refits.groups, key=lambda group: -ours.get(group, 0.0))
    print_table({"group": g, "memstat": ours.get(g, 0.0), "pyhf": refits.shift(g)} for g in groups)


if __name__ == "__main__":
    main()

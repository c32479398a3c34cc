"""What the figures share: the paper's study point, its specs and the size of the run."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import memstat
from memstat.infer import ScanResult
from memstat.plots.layout import add_axes, cells
from memstat.support.files import bundled
from memstat.support.types import Floats

#: The study point, in GeV. MU = (M_W² − M_ν²) / 2M_W is the endpoint of the lepton's pT.
M_W, M_NU, WIDTH, MU = 1000.0, 500.0, 50.0, 375.0

LABELS = {
    "m_nu": r"$M_\nu$ [GeV]",
    "m_w": r"$M_W$ [GeV]",
    "two_mu": r"$2\mu$ [GeV]",
    "width": r"$\Gamma_W$ [GeV]",
    "gamma": r"$\gamma$ [GeV]",
    "relative_width": r"$\Gamma_W / M_W$",
    "cos_sq_phi_rel": r"$\cos^2\varphi_\mathrm{rel}$",
    "phi_q": r"$\varphi_q$ [degrees]",
    "phi_l": r"$\varphi_\ell$ [degrees]",
}
CHARGES = {1: "$W^+$", -1: "$W^-$"}

#: A figure, and the numbers that it shows.
Made = tuple[Figure, dict[str, Any]]


def parent_mass(m_nu: Any) -> Any:
    """M_W = μ + √(μ² + M_ν²), which keeps the endpoint."""
    return MU + np.hypot(MU, m_nu)


def similar_width(m_w: Floats) -> Floats:
    """The width that keeps γ = Γ (1 + M_ν² / M_W²) as well."""
    return WIDTH * (1 + (M_NU / M_W) ** 2) / (2 - 2 * MU / m_w)


def panels(count: int) -> tuple[Figure, list[Axes]]:
    figure, places = cells("", count, (4.6, 3.5) if count > 1 else (6.0, 3.7))
    return figure, [add_axes(figure, place) for place in places]


@dataclass
class Study:
    """A quick one has few events, points and toys: it only shows that everything runs."""

    quick: bool = False
    jobs: int = 1
    #: Replaces the seeds of the specs, and that of the toys.
    seed: int | None = None

    def load(
        self,
        spec: str,
        *,
        charge: int | None = None,
        template: str | None = None,
        truth: Mapping[str, float] | None = None,
        fix: Mapping[str, float] | None = None,
    ) -> memstat.Model:
        """A spec of specs/paper; with `template`, as a binned fit of that observable."""
        path = bundled("specs") / "paper" / f"{spec}.json"
        simulate = json.loads(path.read_text(encoding="utf-8"))["channels"][0]["data"]["simulate"]
        changes = {
            "/processes/0/charge": charge,
            "/channels/0/observables": template and [template],
            "/channels/0/data/simulate/at": truth,
            "/channels/0/data/simulate/events": self.quick and simulate["events"] // 10,
        }
        patch = [{"op": "add", "path": at, "value": new} for at, new in changes.items() if new]
        method = "template" if template else None
        return memstat.load(
            path, patches=[patch], method=method, start=truth, fix=fix, seed=self.seed
        )

    def scan(
        self, model: memstat.Model, ranges: Mapping[str, tuple[float, float]], points: int
    ) -> ScanResult:
        return memstat.scan(
            model,
            parameters=list(ranges),
            ranges=ranges,
            points=5 if self.quick else points,
            jobs=self.jobs,
        )

    @cached_property
    def toys(self) -> memstat.ToysResult:
        """The pseudo-experiments behind Figs. 10 and 11 and the table."""
        count = 8 if self.quick else 100
        model = self.load("simultaneous")
        return memstat.toys(model, toys=count, events=1000, seed=self.seed or 0, jobs=self.jobs)


def rises(scan: ScanResult) -> Floats:
    return np.array(scan.delta_twice_nll, dtype=float).reshape(scan.shape)


def measured(model: memstat.Model, names: Sequence[str]) -> dict[str, Any]:
    """The best values, with their 68% profile intervals."""
    result = memstat.fit(model)
    estimates = {name: result.parameters[name] for name in names}
    return {name: {"value": e.value, "interval": e.interval} for name, e in estimates.items()}

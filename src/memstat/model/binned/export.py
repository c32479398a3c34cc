"""A likelihood of binned channels as a pyhf workspace, with the morphing frozen at one point."""

import math
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from memstat.errors import UnphysicalError, UsageError
from memstat.likelihood import GaussianConstraint, Likelihood, Parameter
from memstat.support.types import Floats, Values
from memstat.templates.binning import RegionBins
from memstat.templates.constraints import PoissonConstraint
from memstat.templates.expectation import Component
from memstat.templates.modifiers import Modifiers
from memstat.templates.term import BinnedTerm

Json = dict[str, Any]


def export_workspace(likelihood: Likelihood, values: Values | None = None) -> Json:
    """Parameters that `values` leaves out take their start values."""
    resolved = likelihood.parameters.resolve(values)
    export = _Export(likelihood.adapted(resolved), resolved)
    for term in export.likelihood.channels:
        if not isinstance(term, BinnedTerm):
            raise UsageError(f"channel {term.name!r} is unbinned; export with --method template")
        try:
            export.add(term)
        except UnphysicalError as error:
            raise UnphysicalError(f"channel {term.name!r}: {error}") from error
    return export.workspace()


@dataclass
class _Export:
    likelihood: Likelihood
    values: dict[str, float]
    channels: list[Json] = field(default_factory=list)
    observations: list[Json] = field(default_factory=list)
    settings: dict[str, Json] = field(default_factory=dict)
    #: For each of pyhf's parameter sets, memstat's parameters.
    members: dict[str, dict[str, None]] = field(default_factory=dict)

    def add(self, term: BinnedTerm) -> None:
        """A channel without data gets its expectation as the observation."""
        if term.data is None:
            term = term.asimov(self.values, None)
        modifiers, binning = term.expectation.modifiers, term.expectation.binning
        for name, members in modifiers.members.items() if modifiers else ():
            self.members.setdefault(name, {}).update(dict.fromkeys(members))
        regions: tuple[tuple[str, int], ...] = ((term.name, len(binning.kept)),)
        if term.method == "histfactory" and modifiers and isinstance(binning, RegionBins):
            self.channels += deepcopy(modifiers.channels)
            regions = binning.regions
        else:
            self.channels.append({"name": term.name, "samples": self._samples(term)})
        parts = np.split(term.observed.sums, np.cumsum([size for _, size in regions])[:-1])
        for (name, _), counts in zip(regions, parts, strict=True):
            if any(name == other["name"] for other in self.observations):
                raise UsageError(f"cannot export: two channels are called {name!r}")
            self.observations.append({"name": name, "data": counts.tolist()})

    def workspace(self) -> Json:
        for name, members in self.members.items():
            self.settings[name] = self._settings(name, sorted(members, key=lambda m: (len(m), m)))
        config = {"poi": self._poi(), "parameters": list(self.settings.values())}
        return {
            "channels": self.channels,
            "observations": self.observations,
            "measurements": [{"name": "memstat", "config": config}],
            "version": "1.0.0",
        }

    def _samples(self, term: BinnedTerm) -> list[Json]:
        expectation = term.expectation
        nominal, samples = expectation.nominal(self.values), []
        for row, component in enumerate(expectation.components):
            if expectation.extended:
                rates, added = self._with_yield(component, nominal[row], expectation.binning.kept)
            else:
                rates = nominal[row] * (term.observed.total / nominal.sum())
                added = [self._free_factor(f"{term.name}_norm")]
            own = _rescaled(expectation.modifiers, row, rates) if expectation.modifiers else []
            samples.append(
                {"name": component.name, "data": rates.tolist(), "modifiers": own + added}
            )
        return samples

    def _with_yield(
        self, component: Component, nominal: Floats, kept: Any
    ) -> tuple[Floats, list[Json]]:
        """A free parameter that the yield is proportional to stays a parameter.

        pyhf has no constrained factor, but a symmetric histosys is linear in its Gaussian pull.
        """
        parameters, priors = self.likelihood.parameters, self.likelihood.priors()
        scaling = [p for p in parameters.free if self._scales(component, p.name)]
        if not scaling:
            return nominal, []
        units = {p.name: priors.get(p.name, (1.0,))[0] or 1.0 for p in scaling}
        rates = component.rates(parameters.resolve(self.values | units))[kept]
        modifiers: list[Json] = []
        for parameter in scaling:
            name = parameter.name
            if name not in priors:
                self.members[name] = {name: None}
                modifiers.append({"name": name, "type": "normfactor", "data": None})
                continue
            (mean, sigma), pull = priors[name], f"{name}_pull"
            step = rates * sigma / units[name]
            rates = rates * mean / units[name]
            data = {"hi_data": (rates + step).tolist(), "lo_data": (rates - step).tolist()}
            modifiers.append({"name": pull, "type": "histosys", "data": data})
            init, *bounds = ((x - mean) / sigma for x in (self.values[name], *parameter.bounds))
            self.settings[pull] = {"name": pull, "inits": [init], "bounds": [bounds]}
        return rates, modifiers

    def _scales(self, component: Component, name: str) -> bool:
        parameters = self.likelihood.parameters
        if name in parameters.roots(component.template.names):
            return False
        if name not in parameters.roots(component.names):
            return False
        # The other factors must not hide it by being zero.
        others = {p.name: self.values[p.name] or 1.0 for p in parameters.independent}
        sizes = [component.size(parameters.resolve(others | {name: x})) / x for x in (0.3, 1, 7)]
        return sizes[0] != 0 and all(math.isclose(size, sizes[0]) for size in sizes)

    def _free_factor(self, name: str) -> Json:
        while name in self.likelihood.parameters.names:
            name += "_"
        self.settings[name] = {"name": name, "inits": [1.0], "bounds": [[0.0, 10.0]]}
        return {"name": name, "type": "normfactor", "data": None}

    def _settings(self, name: str, members: list[str]) -> Json:
        found = [self.likelihood.parameters[member] for member in members]
        inits = [self.values[member] for member in members]
        bounds = [
            list(p.bounds)
            if isinstance(p, Parameter) and math.isfinite(p.bounds[1] - p.bounds[0])
            else [init - 1, init + 1]
            for p, init in zip(found, inits, strict=True)
        ]
        settings: Json = {"name": name, "inits": inits, "bounds": bounds}
        if all(not isinstance(p, Parameter) or p.fixed for p in found):
            settings["fixed"] = True
        return settings | self._auxiliary(name, members)

    def _auxiliary(self, name: str, members: list[str]) -> Json:
        """The constraints as the likelihood has them. pyhf's placeholders are all 1."""
        terms = {term.name: term for term in self.likelihood.terms}
        found = [terms.get(f"constraint:{member}") for member in members]
        samples = [sample for channel in self.channels for sample in channel["samples"]]
        kinds = {m["type"] for sample in samples for m in sample["modifiers"] if m["name"] == name}
        if "shapesys" in kinds:
            pairs = [
                (t.count, t.factor) if isinstance(t, PoissonConstraint) else (1, 1) for t in found
            ]
            return {"auxdata": [c for c, _ in pairs], "factors": [f for _, f in pairs]}
        pairs = [(t.mean, t.sigma) if isinstance(t, GaussianConstraint) else (1, 1) for t in found]
        if kinds & {"lumi", "staterror"}:
            return {"auxdata": [mean for mean, _ in pairs], "sigmas": [s for _, s in pairs]}
        constrained = kinds & {"normsys", "histosys"}
        return {"auxdata": [mean for mean, _ in pairs]} if constrained else {}

    def _poi(self) -> str:
        """The model's own if it survives; else a free factor, any free number, or a new factor."""
        modifiers = [m for c in self.channels for s in c["samples"] for m in s["modifiers"]]
        free = [m for m in modifiers if not self.settings[m["name"]].get("fixed")]
        scalars = [m["name"] for m in free if m["type"] in ("normsys", "histosys", "lumi")]
        factors = [m["name"] for m in free if m["type"] == "normfactor"]
        wanted = [name for name in self.likelihood.poi if name in (*factors, *scalars)]
        if candidates := (*wanted, *factors, *scalars):
            return str(candidates[0])
        added = self._free_factor("mu")
        self.channels[0]["samples"][0]["modifiers"].append(added)
        return str(added["name"])


def _rescaled(modifiers: Modifiers, row: int, rates: Floats) -> list[Json]:
    """A sample's modifiers, with their absolute data moved from the reference to `rates`."""
    reference = modifiers.reference[row]
    scale = modifiers.scales(np.broadcast_to(rates, modifiers.reference.shape))[row]
    rescaled: list[Json] = deepcopy(modifiers.channels[0]["samples"][row]["modifiers"])
    for modifier in rescaled:
        data = modifier["data"]
        if modifier["type"] == "histosys":
            shifted = {key: rates + (ends - reference) * scale for key, ends in data.items()}
            modifier["data"] = {key: ends.tolist() for key, ends in shifted.items()}
        elif modifier["type"] in ("shapesys", "staterror"):
            modifier["data"] = (data * scale).tolist()
    return rescaled

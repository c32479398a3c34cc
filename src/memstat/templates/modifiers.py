"""pyhf's modifiers, evaluated by pyhf, under memstat's names for their parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from memstat.errors import SpecError
from memstat.likelihood import GaussianConstraint, Parameter, Term
from memstat.support.recent import Recent
from memstat.support.types import Floats, Integers, Values
from memstat.templates.constraints import PoissonConstraint

#: Keeps the ratio of two histograms finite where both are all but empty; a share of the total.
_REGULATOR = 1e-7


@dataclass(eq=False)
class Modifiers:
    """Arrays are (samples, bins). The bins of pyhf's channels follow each other, sorted by name."""

    #: pyhf's `channels`. The samples' `data` are the reference to which the modifiers' relate.
    channels: list[dict[str, Any]]
    #: pyhf's `parameters`.
    settings: list[dict[str, Any]]
    samples: tuple[str, ...]
    #: The index at which a vector parameter's names start, if not at 0.
    offsets: Mapping[str, int] = field(default_factory=dict)
    _effects: Recent[Floats] = field(default_factory=lambda: Recent(512), init=False)

    def __getstate__(self) -> dict[str, Any]:
        """pyhf's objects are made anew, as they are tied to the process's back end."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def model(self) -> Any:
        import pyhf

        document = {"channels": self.channels, "parameters": self.settings}
        faults = (pyhf.exceptions.InvalidModel, pyhf.exceptions.InvalidModifier)
        others = (pyhf.exceptions.InvalidNameReuse, AssertionError, ValueError, TypeError)
        try:
            return pyhf.Model(document, poi_name=None, validate=False)
        except (*faults, *others, LookupError) as error:
            raise SpecError(
                f"pyhf rejects the model: {error or 'inconsistent modifiers'}"
            ) from error

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """For each of pyhf's parameter sets, in its order, the names of the components."""
        members = {}
        for name in self.model.config.par_order:
            group, start = self.model.config.param_set(name), self.offsets.get(name, 0)
            indexed = [f"{name}[{start + index}]" for index in range(group.n_parameters)]
            members[name] = [name] if group.is_scalar else indexed
        return members

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for names in self.members.values() for name in names)

    def parameters(self) -> tuple[Parameter, ...]:
        config = self.model.config
        columns = (config.suggested_init(), config.suggested_bounds(), config.suggested_fixed())
        if any(len(column) != len(self.names) for column in columns):
            raise SpecError("the measurement gives a parameter the wrong number of inits or bounds")
        return tuple(
            Parameter(name, float(init), (float(low), float(high)), bool(fixed))
            for name, init, (low, high), fixed in zip(self.names, *columns, strict=True)
        )

    def constraints(self) -> tuple[Term, ...]:
        order = self.model.config.auxdata_order
        return tuple(term for name in order for term in self._constraints_of(name))

    def _constraints_of(self, name: str) -> Iterator[Term]:
        group = self.model.config.param_set(name)
        columns = (self.members[name], group.auxdata, group.width(), group.suggested_fixed)
        for index, (member, observed, width, fixed) in enumerate(zip(*columns, strict=True)):
            if fixed and width == 1 and not group.is_scalar:
                continue  # pyhf's placeholder for a bin without uncertainty
            if not width > 0:
                raise SpecError(f"the constraint of {member!r} needs a width above 0")
            if group.pdf_type == "poisson":
                yield PoissonConstraint(member, float(observed), float(group.factors[index]))
            else:
                yield GaussianConstraint(member, float(observed), float(width))

    @cached_property
    def reference(self) -> Floats:
        return np.asarray(self.model.nominal_rates, dtype=float)[0, self._rows, 0]

    def scales(self, nominal: Floats) -> Floats:
        """The ratio of each bin to the reference. Absolute data scale with it."""
        now, then = (
            rates + _REGULATOR * np.abs(rates).sum(axis=1, keepdims=True)
            for rates in (nominal, self.reference)
        )
        ratio: Floats = np.divide(now, then, out=np.ones_like(now), where=then != 0)
        return ratio

    def apply(self, nominal: Floats, values: Values) -> Floats:
        """Π factors × (nominal + Σ shifts), as in pyhf."""
        point = np.array([values[name] for name in self.names])
        factors, rates = np.ones_like(nominal), nominal
        for kind, (applier, indices) in self._appliers.items():
            effect = self._effect(kind, applier, point, point[indices].tobytes())
            if applier.op_code == "addition":
                rates = rates + effect * self.scales(nominal)
            else:
                factors *= effect
        return factors * rates

    def _effect(self, kind: str, applier: Any, point: Floats, key: bytes) -> Floats:
        """A fit moves one parameter at a time, so most kinds of modifier need no new call."""

        def computed() -> Floats:
            import pyhf

            effects = np.asarray(applier.apply(pyhf.tensorlib.astensor(point)))[:, self._rows, 0]
            adds = applier.op_code == "addition"
            return np.asarray(effects.sum(axis=0) if adds else effects.prod(axis=0))

        return self._effects.get((kind, key), computed)

    @cached_property
    def _rows(self) -> list[int]:
        return [self.model.config.samples.index(sample) for sample in self.samples]

    @cached_property
    def _appliers(self) -> dict[str, tuple[Any, Integers]]:
        """pyhf's object for each kind of modifier in use, and the parameters that it reads."""
        config, everything = self.model.config, np.arange(len(self.names))
        appliers = {}
        for kind, applier in self.model.main_model.modifiers_appliers.items():
            read = [everything[config.par_slice(n)] for n, its in config.modifiers if its == kind]
            if read:
                appliers[kind] = (applier, np.concatenate(read))
        return appliers


@dataclass(frozen=True, eq=False)
class RateFactor:
    """What the modifiers of a model with one bin multiply a sample's yield by."""

    modifiers: Modifiers
    row: int

    @property
    def names(self) -> frozenset[str]:
        return frozenset(self.modifiers.names)

    def __call__(self, values: Values, /) -> float:
        return float(self.modifiers.apply(self.modifiers.reference, values)[self.row, 0])

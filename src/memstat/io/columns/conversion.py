"""From the columns of any table, flat or jagged, to a batch."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from memstat.errors import DataError
from memstat.io.batch import Batch, Candidates, Span
from memstat.io.columns.layout import Layout
from memstat.io.columns.leptons import Group
from memstat.io.columns.names import ANGLE_UNITS, CARTESIAN, ENERGY_UNITS, key_of, unit_of
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS
from memstat.physics.kinematics import from_pt_eta_phi, transverse
from memstat.support.types import Floats, Integers

_NO_UNIT = ("eta", "charge", "id", "flavour")


@dataclass(frozen=True)
class Column:
    """One value per event, or `counts` of them. An absent value is NaN."""

    values: Floats
    counts: "Integers | None" = None


def polar_momenta(pt: Floats, eta: Floats, phi: Floats, span: Span, rows: Integers) -> Floats:
    """Three-momenta; NaN for a negative pT, which would otherwise just turn the lepton round."""
    cause = "phi is {}, beyond 2π. Angles are in radians, unless the name says so, as in phi[deg]"
    span.refuse((pt > 0) & np.isfinite(phi) & (np.abs(phi) > 6.3), cause, phi, rows)
    return from_pt_eta_phi(np.where(pt < 0, np.nan, pt), eta, phi)


@dataclass(frozen=True)
class Converter:
    """Turns the needed columns of consecutive events into a batch."""

    layout: Layout
    columns: Mapping[str, Column]
    span: Span
    request: ReadRequest

    def batch(self, *notes: str) -> Batch:
        layout = self.layout
        per_lepton = {n: c for n, c in layout.selected.items() if self._is_of_leptons(c)}
        per_event = {n: self._scalar(c) for n, c in layout.selected.items() if n not in per_lepton}
        parts = [self._leptons(group, per_lepton) for group in layout.groups]
        leptons = Candidates(
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.momenta for part in parts]),
            np.concatenate([part.charges for part in parts]),
            np.concatenate([part.flavours for part in parts]),
            {name: np.concatenate([part.columns[name] for part in parts]) for name in per_lepton},
        )
        weights = self._scalar(layout.weight) if layout.weight else None
        notes += layout.notes
        several = len(leptons.rows) and np.bincount(leptons.rows).max() > 1
        if several and self.request.charges and not leptons.charges.all():
            notes += ("it gives no charges, so the hardest lepton is taken whatever its charge",)
        met, true_met = self._met(layout.met), self._met(layout.truth.get("met", {}))
        return Batch(
            *(self.span, leptons, met, weights, per_event, layout.run, notes),
            guessed_weight=None
            if "weight" in self.request.columns
            else f"the column {layout.weight!r}",
            true_leptons=self._true_leptons(),
            true_met=true_met,
            kinematic=layout.kinematic,
        )

    def _is_of_leptons(self, name: str) -> bool:
        """True for a jagged column named like a jagged lepton's: Muon_iso beside Muon_pt."""
        if self.columns[name].counts is None:
            return False
        groups = self.layout.groups
        owners = [group for group in groups if self._belongs(name, group)]
        if owners and len(groups) > 1:
            raise DataError(
                f"{self.span.source}: `select` reads {name!r}, which only some of the leptons "
                "have; choose one kind with `flavour`"
            )
        return bool(owners)

    def _belongs(self, name: str, group: Group) -> bool:
        quantity, example = next(iter(group.columns.items()))
        before, _, after = key_of(example).rpartition(quantity)
        alike = key_of(name).startswith(before) and key_of(name).endswith(after)
        return alike and self.columns[example].counts is not None

    def _scalar(self, name: str) -> Floats:
        """A per-event column, which Delphes stores as a list of one."""
        column = self.columns[name]
        if column.counts is not None:
            cause = f"{name!r} has {{}} values, but is not the lepton's and so must have one"
            self.span.refuse(column.counts != 1, cause, column.counts.astype(float))
        return column.values

    def _to_gev(self, name: str) -> float:
        stated = ENERGY_UNITS.get(unit_of(name) or "")
        if stated and self.request.units and stated != self.request.to_gev:
            raise DataError(
                f"{self.span.source}: `units` is {self.request.units}, but a column is {name!r}"
            )
        return stated or self.request.to_gev

    def _in_units(self, quantity: str, name: str, values: Floats) -> Floats:
        if quantity.endswith("phi"):
            return values * ANGLE_UNITS.get(unit_of(name) or "", 1.0)
        return values if quantity in _NO_UNIT else values * self._to_gev(name)

    def _true_leptons(self) -> "Floats | None":
        momenta = []
        for columns in (c for stem, c in self.layout.truth.items() if stem != "met"):
            a, b, c = (
                self._in_units(key.rpartition("_")[2], name, self._scalar(name))
                for key, name in columns.items()
            )
            polar = next(iter(columns)).endswith("pt")
            rows = np.arange(self.span.size)
            momenta.append(
                polar_momenta(a, b, c, self.span, rows) if polar else np.stack([a, b, c], 1)
            )
        return np.stack(momenta, axis=1) if len(momenta) == 1 + self.request.pairs else None

    def _met(self, columns: Mapping[str, str]) -> "Floats | None":
        if not columns:
            return None
        a, b = (self._in_units(q, name, self._scalar(name)) for q, name in columns.items())
        if next(iter(columns)).endswith("px"):
            return np.stack([a, b], axis=1)
        return polar_momenta(a, np.zeros_like(a), b, self.span, np.arange(len(a)))[:, :2]

    def _rows(self, names: list[str]) -> Integers:
        """The event of each entry of columns that must have the same shape."""
        ones = np.ones(self.span.size, dtype=int)
        shapes = [ones if (c := self.columns[name].counts) is None else c for name in names]
        for name, shape in zip(names, shapes, strict=True):
            cause = f"{name!r} has {{}} values, which is not as many as {names[0]!r} has"
            self.span.refuse(shape != shapes[0], cause, shape.astype(float))
        return np.repeat(np.arange(self.span.size), shapes[0])

    def _leptons(self, group: Group, per_lepton: Mapping[str, str]) -> Candidates:
        rows = self._rows([*group.columns.values(), *per_lepton.values()])
        values = {q: self._in_units(q, n, self.columns[n].values) for q, n in group.columns.items()}
        momenta = self._momenta(values, group, rows)
        charges = np.full(len(rows), float(group.charge))
        flavours = np.full(len(rows), float(group.flavour))
        present = np.ones(len(rows), dtype=bool)
        if "id" in values:
            charges, flavours = -np.sign(values["id"]), np.abs(values["id"])
            present = np.isin(flavours, list(FLAVOURS.values()))
            cause = f"the PDG id in {group.columns['id']!r} is {{}}"
            self.span.refuse(np.isnan(flavours) & (transverse(momenta) > 0), cause, flavours, rows)
        if "flavour" in values:
            flavours = np.abs(values["flavour"])
            cause = (
                f"{group.columns['flavour']!r} is {{}}, which is no lepton's PDG id. Name the "
                "right column in `columns.lepton_flavour`, or set that to null and use `select`"
            )
            unknown = ~np.isin(flavours, (11, 13, 15)) & (transverse(momenta) > 0)
            self.span.refuse(unknown, cause, flavours, rows)
            present &= np.isin(flavours, list(FLAVOURS.values()))
        if "charge" in values:
            charges = values["charge"]
            if len(self.layout.groups) > 1:
                # Flat tables pad the slots of leptons that an event does not have.
                present &= (np.abs(charges) == 1) | (transverse(momenta) > 0)
            cause = f"the charge in {group.columns['charge']!r} is {{}}, not +1 or -1"
            self.span.refuse(present & (np.abs(charges) != 1), cause, charges, rows)
        extra = {name: self.columns[column].values[present] for name, column in per_lepton.items()}
        return Candidates(
            rows[present],
            momenta.compress(present, axis=0),
            charges[present],
            flavours[present],
            extra,
        )

    def _momenta(self, values: Mapping[str, Floats], group: Group, rows: Integers) -> Floats:
        if "px" not in values:
            return polar_momenta(values["pt"], values["eta"], values["phi"], self.span, rows)
        momenta = np.stack([values[quantity] for quantity in CARTESIAN], axis=1)
        if "pt" in values:
            pt = values["pt"]
            cause = (
                f"{group.columns['pt']!r} is {{}} GeV, which does not fit its px and py; "
                "choose px, py, pz or pt, eta, phi with `columns`"
            )
            differs = (pt > 0) & (np.abs(transverse(momenta) - pt) > 0.01 * pt + 0.2)
            self.span.refuse(differs, cause, pt, rows)
        return momenta

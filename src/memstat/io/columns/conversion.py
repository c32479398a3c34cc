"""From the columns of any table, flat or jagged, to a batch."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from memstat.errors import DataError
from memstat.io.batch import Batch, Candidates, Span
from memstat.io.columns.layout import Layout
from memstat.io.columns.names import ANGLE_UNITS, CARTESIAN, ENERGY_UNITS, key_of, patterns, unit_of
from memstat.io.columns.objects import Group
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS, QUARKS
from memstat.physics.kinematics import from_pt_eta_phi, transverse
from memstat.support.types import Floats, Integers, Mask

_NO_UNIT = ("eta", "charge", "id", "flavour", "code")
#: Delphes sets one bit for each working point.
_TAG_BITS = re.compile(r"Jet\w*\.BTag\w*")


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
        kinds = {name: self._kind_of(column) for name, column in layout.selected.items()}
        per_event = {n: self._scalar(c) for n, c in layout.selected.items() if not kinds[n]}
        objects = {}
        for kind, groups in layout.objects.items():
            own = {name: column for name, column in layout.selected.items() if kinds[name] == kind}
            objects[kind] = Candidates.concatenate([self._objects(kind, g, own) for g in groups])
        weights = self._scalar(layout.weight) if layout.weight else None
        notes += layout.notes
        leptons, charges = objects.get("lepton"), self.request.wanted.charges
        if leptons and any(charges) and not leptons.charges.all():
            if len(set(charges)) > 1:
                raise DataError(f"{self.span.source}: its leptons need charges or signed PDG ids")
            if np.bincount(leptons.rows).max() > len(charges):
                notes += (
                    "it gives no charges, so the hardest lepton is taken whatever its charge",
                )
        met = self._vector(layout.met) if layout.met else None
        return Batch(
            *(self.span, objects, met, weights, per_event, layout.run, notes),
            guessed_weight=None
            if "weight" in self.request.columns
            else f"the column {layout.weight!r}",
            true_leptons=self._true_leptons(),
            true_met=self._vector(layout.truth["met"]) if "met" in layout.truth else None,
            kinematic=layout.kinematic,
            overlap=layout.overlap,
        )

    def _kind_of(self, name: str) -> str | None:
        """For a jagged column named like a jagged collection's: Muon_iso beside Muon_pt."""
        # Leptons come last, as their names may be bare.
        for kind, groups in reversed([*self.layout.objects.items()]):
            if self.columns[name].counts is not None and any(
                self._belongs(name, g) for g in groups
            ):
                if len(groups) > 1:
                    key = "flavour" if kind == "lepton" else "columns"
                    raise DataError(
                        f"{self.span.source}: `select` reads {name!r}, which only some of the "
                        f"{kind}s have; choose one kind with `{key}`"
                    )
                return kind
        return None

    def _belongs(self, name: str, group: Group) -> bool:
        (quantity, example), key = next(iter(group.columns.items())), key_of(name)
        ends = patterns({quantity: example})
        alike = any(key.startswith(a.removesuffix("s")) and key.endswith(b) for a, b in ends)
        return alike and self.columns[example].counts is not None

    def _scalar(self, name: str) -> Floats:
        """A per-event column, which Delphes stores as a list of one."""
        column = self.columns[name]
        if column.counts is not None:
            cause = f"{name!r} has {{}} values, but is no chosen object's and so must have one"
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
        momenta = [self._vector(own) for stem, own in self.layout.truth.items() if stem != "met"]
        whole = len(momenta) == self.request.needs.get("lepton")
        return np.stack(momenta, axis=1) if whole else None

    def _vector(self, columns: Mapping[str, str]) -> Floats:
        """One per event: from px, py, pz or pt, eta, phi; a transverse one lacks pz or eta."""
        parts = [
            self._in_units(key.rpartition("_")[2], name, self._scalar(name))
            for key, name in columns.items()
        ]
        if next(iter(columns)).endswith("px"):
            return np.stack(parts, axis=1)
        pt, eta, phi = parts if len(parts) == 3 else (parts[0], np.zeros(self.span.size), parts[1])
        return polar_momenta(pt, eta, phi, self.span, np.arange(self.span.size))[:, : len(parts)]

    def _rows(self, names: list[str]) -> Integers:
        """The event of each entry of columns that must have the same shape."""
        ones = np.ones(self.span.size, dtype=int)
        shapes = [ones if (c := self.columns[name].counts) is None else c for name in names]
        for name, shape in zip(names, shapes, strict=True):
            cause = f"{name!r} has {{}} values, which is not as many as {names[0]!r} has"
            self.span.refuse(shape != shapes[0], cause, shape.astype(float))
        return np.repeat(np.arange(self.span.size), shapes[0])

    def _objects(self, kind: str, group: Group, selected: Mapping[str, str]) -> Candidates:
        rows = self._rows([*group.columns.values(), *group.tags.values(), *selected.values()])
        values = {q: self._in_units(q, n, self.columns[n].values) for q, n in group.columns.items()}
        momenta = self._momenta(values, group, rows)
        if kind == "lepton":
            present, charges, flavours = self._leptons(group, values, momenta, rows)
        else:
            # Flat tables fill the slots of absent objects with nothing, 0 or a number like −999.
            a, b, c = (self.columns[name].values for name in group.momentum.values())
            empty = (np.isnan(a) & np.isnan(b) & np.isnan(c)) | (values.get("pt", 1) <= 0)
            present = ~(empty | ((a == b) & (b == c) & ((a <= 0) | np.isin(a, (99, 999, 9999)))))
            charges, flavours = np.zeros(len(rows)), self._tags(group, present, rows)
        extra = {name: self.columns[column].values[present] for name, column in selected.items()}
        true_pt = values["true_pt"][present] if "true_pt" in values else None
        momenta = momenta.compress(present, axis=0)
        return Candidates(
            rows[present], momenta, charges[present], flavours[present], extra, true_pt
        )

    def _tags(self, group: Group, present: Mask, rows: Integers) -> Floats:
        tags = {name: self.columns[column].values for name, column in group.tags.items()}
        if not tags:
            return np.full(len(rows), float(group.flavour))
        if self.request.b_tag is not None:
            # An absent score tags no jet, though it is not 0.
            known = ~np.isnan([*tags.values()]).any(axis=0)
            return np.where(known & self.request.b_tag(tags), float(QUARKS["b"]), 0.0)
        column, tag = group.tags["btag"], tags["btag"]
        cause = (
            f"{column!r} is {{}}, not 0 or 1; say which jets are tagged, as in "
            f'"b_tag": "{"jet_btag" if group.slot else column.replace(".", "_")} > 0.6"'
        )
        if not _TAG_BITS.fullmatch(column):
            self.span.refuse(present & (tag != 0) & (tag != 1), cause, tag, rows)
        return np.where(tag > 0, float(QUARKS["b"]), 0.0)

    def _leptons(
        self, group: Group, values: dict[str, Floats], momenta: Floats, rows: Integers
    ) -> tuple[Mask, Floats, Floats]:
        """Which entries are electrons or muons, and the charges and flavours of all."""
        charges = np.full(len(rows), float(group.charge))
        flavours = np.full(len(rows), float(group.flavour))
        present = np.ones(len(rows), dtype=bool)
        if "code" in values and self._has_signs():
            values["id"] = values["code"]
        if "id" in values:
            charges, flavours = -np.sign(values["id"]), np.abs(values["id"])
            present = np.isin(flavours, list(FLAVOURS.values()))
            cause = f"the PDG id in {group.columns.get('id') or group.columns['code']!r} is {{}}"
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
            if len(self.layout.objects["lepton"]) > 1:
                # Flat tables pad the slots of leptons that an event does not have.
                present &= (np.abs(charges) == 1) | (transverse(momenta) > 0)
            cause = f"the charge in {group.columns['charge']!r} is {{}}, not +1 or -1"
            self.span.refuse(present & (np.abs(charges) != 1), cause, charges, rows)
        return present, charges, flavours

    def _has_signs(self) -> bool:
        """Whether a column like lep_id has held the id of a positive lepton."""
        signed = self.layout.signed
        for name in (g.columns["code"] for g in self.layout.groups if "code" in g.columns):
            if not signed and np.isin(self.columns[name].values, (-11, -13)).any():
                if self.span.first:
                    raise DataError(
                        f"{self.span.source}: {name!r} has signs only after event "
                        f"{self.span.first}; name it in `columns.lepton_id` if it holds PDG ids"
                    )
                signed.add(name)
        return bool(signed)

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

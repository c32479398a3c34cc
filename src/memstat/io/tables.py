"""Events under memstat's own column names, as its flat files hold them."""

from typing import Any

import numpy as np

from memstat.errors import DataError
from memstat.events.table import Events
from memstat.io.columns.names import CARTESIAN
from memstat.physics.final_state import FinalState


def lepton_stems(charges: tuple[int, ...]) -> list[str]:
    if charges == (1, -1):
        return ["lepton_plus", "lepton_minus"]
    return ["lepton"] if len(charges) == 1 else _numbered("lepton", len(charges))


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{number + 1}" for number in range(count)]


def table_columns(events: Events, final_state: FinalState | None = None) -> dict[str, Any]:
    """Without a final state that has as many, the leptons are none, one, or ℓ⁺ and ℓ⁻."""
    shape, leptons = np.shape(events.leptons), final_state.leptons if final_state else ()
    if shape[1:] != (len(leptons), 3):
        if shape[1:] not in ((0, 3), (1, 3), (2, 3)):
            raise DataError(f"leptons must have the shape (n, 1, 3) or (n, 2, 3), not {shape}")
        leptons = FinalState.of_charges((1, -1)).leptons[: shape[1]]
    stems = lepton_stems(FinalState(leptons).charges)
    _, b_jets, jets, photons = events.visible.counts
    jet_stems = _numbered("jet", b_jets + jets)
    columns: dict[str, Any] = {}

    def add(stems: list[str], components: tuple[str, ...], values: Any) -> None:
        if values is not None:
            names = [f"{stem}_{component}" for stem in stems for component in components]
            columns.update(zip(names, values.reshape(shape[0], len(names)).T, strict=True))

    add([*stems, *jet_stems, *_numbered("photon", photons)], CARTESIAN, events.visible.momenta)
    labels = {f"{stem}_btag": int(place < b_jets) for place, stem in enumerate(jet_stems)}
    for stem, (charge, flavour) in zip(stems, leptons, strict=True):
        if stem[-1].isdigit():
            labels[f"{stem}_pdgid" if flavour else f"{stem}_charge"] = charge * (-flavour or 1)
    columns |= {name: np.full(shape[0], label, dtype=np.int32) for name, label in labels.items()}
    add(["met"], CARTESIAN[:2], events.met)
    add([f"true_{stem}" for stem in stems], CARTESIAN, events.true_leptons)
    add([f"true_{stem}" for stem in jet_stems], ("pt",), events.true_jet_pt)
    add(["true_met"], CARTESIAN[:2], events.true_met)
    return columns if events.weights is None else columns | {"weight": events.weights}

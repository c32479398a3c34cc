"""Putting the spec together."""

import os
from pathlib import Path
from typing import Any

from memstat.api.drafts.built_in import add_built_in_processes
from memstat.api.drafts.draft import Draft
from memstat.api.drafts.settings import collider_of, cuts_of
from memstat.api.drafts.ufo import add_ufo_processes
from memstat.errors import UsageError
from memstat.io.madgraph import read_run
from memstat.spec import load_spec
from memstat.spec.relocating import relocated
from memstat.spec.writing import spec_text
from memstat.support.files import make_folder, write_text

_CHANNELS = {(1,): "plus", (-1,): "minus", (1, -1): "pair"}


def write_draft(events: Path, model: str | None, folder: Path) -> tuple[Path, list[str]]:
    """The spec's file, and what the user should know about it. Nothing is overwritten."""
    if os.path.lexists(target := folder / "spec.json"):
        raise UsageError(f"will not overwrite {target}; choose another folder")
    run, notes = read_run(events.absolute()), list[str]()
    collider = collider_of(run, notes)
    draft = Draft(collider["sqrt_s"], notes=notes)
    if model is None:
        add_built_in_processes(draft, run)
    else:
        add_ufo_processes(draft, run, model)
    observables, channels = dict[str, Any](), []
    for charges in draft.processes:
        observables |= (own := _observables(len(charges), draft.mu))
        name, cuts = _CHANNELS[charges], cuts_of(run, len(charges), notes)
        channels.append(
            {"name": name, "method": "mem", "observables": list(own)}
            | {"samples": [{"name": "signal", "process": name}], "data": {"path": str(run.path)}}
            | {key: part for key, part in (("cuts", cuts), ("detector", draft.detector)) if part}
        )
    document = {
        "version": "1.1.0",
        "description": f"A fit of {events.name}",
        "collider": collider,
        "parameters": draft.parameters,
        "processes": [{"name": _CHANNELS[c]} | keys for c, keys in draft.processes.items()],
        "observables": [{"name": name} | keys for name, keys in observables.items()],
        "channels": channels,
    }
    load_spec(document)
    make_folder(folder)
    write_text(target, spec_text(relocated(document, Path(), folder)))
    return target, list(dict.fromkeys(notes))


def _observables(leptons: int, mu: float) -> dict[str, dict[str, Any]]:
    """For plots and templates."""

    def binned(variable: str, count: int, low: float, high: float) -> dict[str, Any]:
        ends = [float(f"{end * mu:.2g}") for end in (low, high)]
        return {"variable": variable, "bins": {"count": count, "range": ends}}

    if leptons == 1:
        return {"pt": binned("P_lT", 40, 0, 1.4), "pz": binned("P_lz", 20, -5, 5)}
    return {"mt2": binned("M_T2", 15, 0, 2.4), "mll": binned("m_ll", 15, 0, 8)}

"""Putting the spec together."""

import os
from pathlib import Path
from typing import Any

from memstat.api.drafts.built_in import add_built_in_processes
from memstat.api.drafts.cuts import cuts_of
from memstat.api.drafts.draft import Draft
from memstat.api.drafts.final_states import Signature, ids_of, seen_and_unseen
from memstat.api.drafts.keys import unknown_settings
from memstat.api.drafts.measures import observables_of
from memstat.api.drafts.settings import collider_of
from memstat.api.drafts.ufo import add_ufo_processes
from memstat.errors import UsageError
from memstat.io.madgraph import read_run
from memstat.spec import load_spec
from memstat.spec.relocating import relocated
from memstat.spec.writing import spec_text
from memstat.support.files import make_folder, write_text


def write_draft(events: Path, model: str | None, folder: Path) -> tuple[Path, list[str]]:
    """The spec's file, and what the user should know about it. Nothing is overwritten."""
    if os.path.lexists(target := folder / "spec.json"):
        raise UsageError(f"will not overwrite {target}; choose another folder")
    document, steps = drafted(events, model)
    load_spec(document)
    make_folder(folder)
    write_text(target, spec_text(relocated(document, Path(), folder)))
    return target, [*document.get("notes", ()), *steps]


def drafted(path: Path, model: str | None) -> tuple[dict[str, Any], list[str]]:
    """The spec, with absolute paths; and what is left to do before its fit."""
    draft = Draft(run := read_run(path.absolute()))
    collider = collider_of(draft)
    if model is None:
        add_built_in_processes(draft)
    else:
        add_ufo_processes(draft, model)
    events = [(Signature.of(ids_of(x[0])), x) for x in map(seen_and_unseen, run.events)]
    if not any(state.takes(own) for state in draft.channels for own, _ in events):
        found = " or ".join(state.name for state in draft.channels)
        raise UsageError(
            f"the events of {path} lack the final state of its process card ({found}); give the "
            "file as MadGraph or MadSpin wrote it"
        )
    observables, channels = dict[str, Any](), []
    for state in draft.channels:
        taken = [event for own, event in events if state.takes(own)]
        observables = (shown := observables_of(taken, state)) | observables
        count = len(state.leptons) + len(state.objects)
        if recoils := any(len(seen) > count for seen, _ in taken):
            draft.notes.append("the events have further jets, which the fit takes as a recoil")
        if not taken:
            draft.steps.append(f"the first events have none for {state.name}: see if it has any")
        channel = {
            "name": state.name,
            "method": "mem",
            "observables": list(shown),
            "samples": [{"name": "signal", "process": state.name}],
            "data": {"path": str(run.path)},
            "cuts": cuts_of(draft, state, taken),
            "detector": {"recoil": True} if recoils else {},
        }
        channels.append({key: part for key, part in channel.items() if part})
    if run.has_loops:
        draft.notes.append("the run has loops or corrections at NLO, and the fit has tree diagrams")
    if run.madspin.lines:
        draft.notes.append(
            "MadSpin's decays are fitted as a decay chain. The two differ by terms of order Γ/M"
        )
    document = {
        "version": "1.2.0",
        "description": f"A fit of {path.name}",
        "notes": list(dict.fromkeys([*draft.notes, *unknown_settings(run)])),
        "collider": collider,
        "parameters": draft.parameters,
        "processes": [{"name": state.name} | own.process for state, own in draft.channels.items()],
        "observables": [{"name": name} | keys for name, keys in observables.items()],
        "channels": channels,
    }
    return {key: part for key, part in document.items() if part}, draft.steps

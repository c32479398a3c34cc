"""Checking specs. Without `check_data`, no numerical library is loaded."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from memstat.errors import MemstatError
from memstat.spec import find_problems, load_spec
from memstat.spec.loading import Source
from memstat.spec.patching import Patch
from memstat.spec.problems import Problem
from memstat.spec.types import WorkspaceChannel
from memstat.spec.workspaces import read_workspace


def validate(
    spec: Source,
    *,
    check_data: bool = False,
    data: Sequence[str] | None = None,
    method: str | None = None,
    patches: Sequence[Patch] = (),
) -> list[Problem]:
    """Everything that is wrong with a spec; each problem has a `file`, a `path` and a `message`.

    Args:
        check_data: Also read the PDF set and every file that the spec names.
    """
    options: dict[str, Any] = {"data": data, "method": method, "patches": patches}
    problems = find_problems(spec, **options) or _workspace_problems(spec, options)
    return problems if problems or not check_data else _data_problems(spec, options)


def _workspace_problems(spec: Source, options: dict[str, Any]) -> list[Problem]:
    """A workspace is a part of the model. One that is not on this machine counts as data."""
    file, problems = "" if isinstance(spec, Mapping) else str(spec), []
    for number, channel in enumerate(load_spec(spec, **options).channels):
        if isinstance(channel, WorkspaceChannel):
            try:
                if all(path.exists() for path in (channel.workspace, *channel.patches)):
                    read_workspace(channel)
            except MemstatError as error:
                problems.append(Problem(file, f"channels[{number}].workspace", str(error)))
    return problems


def _data_problems(spec: Source, options: dict[str, Any]) -> list[Problem]:
    from memstat.api.theory import plan_variations
    from memstat.calibration.simulated import read_batch
    from memstat.model import load
    from memstat.model.corrections import build_correction

    file = "" if isinstance(spec, Mapping) else str(spec)
    problems: list[Problem] = []

    def attempt(path: str, step: Callable[[], Any]) -> Any:
        try:
            return step()
        except MemstatError as error:
            problems.append(Problem(file, path, str(error)))

    model = attempt("", partial(load, spec, **options))
    if model is not None:
        attempt("", lambda: model.collider)
    if problems:
        return problems
    for number, channel in enumerate(model.spec.channels):
        attempt(f"channels[{number}]", partial(model.likelihood_of, (channel,)))
    if not problems:
        for number, channel in enumerate(model.spec.channels):
            entries = getattr(channel, "simulation", None)
            for place, entry in enumerate(entries if isinstance(entries, tuple) else ()):
                read = partial(read_batch, model.channels[channel.name], [entry.files])
                attempt(f"channels[{number}].simulation[{place}]", read)
        if model.spec.calibration:
            attempt("calibration", partial(build_correction, model.spec, model.parameters))
        attempt("theory", partial(plan_variations, model, False, (), ()))
    return problems

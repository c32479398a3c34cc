"""Checking specs. Without `check_data`, no numerical library is loaded."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from memstat.errors import MemstatError
from memstat.spec import load_spec
from memstat.spec.loading import Source
from memstat.spec.patching import Patch
from memstat.spec.problems import Problem, ProblemsError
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
    try:
        loaded = load_spec(spec, data=data, method=method, patches=patches)
    except ProblemsError as error:
        return error.problems
    file, problems = "" if isinstance(spec, Mapping) else str(spec), []

    @contextmanager
    def reported_at(path: str) -> Iterator[None]:
        try:
            yield
        except MemstatError as error:
            problems.append(Problem(file, path, str(error)))

    for number, channel in enumerate(loaded.channels):
        # A workspace is a part of the model. One that is not on this machine counts as data.
        if isinstance(channel, WorkspaceChannel):
            with reported_at(f"channels[{number}].workspace"):
                if all(path.exists() for path in (channel.workspace, *channel.patches)):
                    read_workspace(channel)
    if problems or not check_data:
        return problems

    from memstat.api.theory import plan_variations
    from memstat.calibration.simulated import read_batch
    from memstat.model.corrections import build_correction
    from memstat.model.loading import build_model

    with reported_at(""):
        model = build_model(loaded, data, start=None, fix=None, seed=None)
        _ = model.collider  # reads the PDF set
    if problems:
        return problems
    for number, channel in enumerate(loaded.channels):
        with reported_at(f"channels[{number}]"):
            model.likelihood_of((channel,))
    if problems:
        return problems
    for number, channel in enumerate(loaded.channels):
        entries = getattr(channel, "simulation", None)
        for place, entry in enumerate(entries if isinstance(entries, tuple) else ()):
            with reported_at(f"channels[{number}].simulation[{place}]"):
                read_batch(model.channels[channel.name], [entry.files])
    if loaded.calibration:
        with reported_at("calibration"):
            build_correction(loaded, model.parameters)
    with reported_at("theory"):
        plan_variations(model, False, (), ())
    return problems

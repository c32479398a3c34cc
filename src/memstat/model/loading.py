"""From a spec file to a model."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from memstat.errors import UsageError
from memstat.model.model import Model
from memstat.model.simulation import Simulation
from memstat.physics.processes.registry import REGISTERED
from memstat.spec import CustomType, load_spec
from memstat.spec.loading import Source
from memstat.spec.patching import Patch
from memstat.support.types import Values


def custom_types() -> dict[str, CustomType]:
    return {
        name: CustomType("pair" if kind.topology == "pair" else "single", frozenset(kind.extras))
        for name, kind in REGISTERED.items()
    }


def load(
    spec: Source,
    *,
    data: Any = None,
    method: str | None = None,
    patches: Sequence[Patch] = (),
    start: Values | None = None,
    fix: Values | None = None,
    seed: int | None = None,
    base: str | os.PathLike[str] | None = None,
) -> Model:
    """Read and check a spec, given as a file or as a mapping.

    Args:
        spec: A JSON file, or its content.
        data: Replaces the data of every channel: a path, glob or list of them; a data frame or a
            table of arrays; or a mapping from channel names to such tables.
        method: "mem" or "template", for every channel.
        patches: JSON Patch files or lists of operations.
        start: Start values, which are also the point at which the model is evaluated.
        fix: Values at which to fix parameters.
        seed: Replaces the seed of `data.simulate`.
        base: The folder of the spec's relative paths, if it is not the spec's own.
    """
    options: dict[str, Any] = {
        "patches": patches,
        "start": start,
        "fix": fix,
        "seed": seed,
        "base": base,
    }
    return load_model(spec, data=data, method=method, **options)


def load_model(
    spec: Source,
    *,
    data: Any = None,
    method: str | None = None,
    patches: Sequence[Patch] = (),
    start: Values | None = None,
    fix: Values | None = None,
    seed: int | None = None,
    base: str | os.PathLike[str] | None = None,
    drop_calibration: bool = False,
) -> Model:
    """As `load`. A calibration that is about to be replaced can be dropped unchecked."""
    paths = _as_paths(data)
    loaded = load_spec(
        spec,
        patches=patches,
        method=method,
        data=paths,
        base=None if base is None else Path(base),
        custom_types=custom_types(),
        drop_calibration=drop_calibration,
    )
    if seed is not None and seed < 0:
        raise UsageError(f"the seed must be at least 0, not {seed}")
    names = [channel.name for channel in loaded.channels]
    in_memory: Mapping[str, object] = {}
    if data is not None and paths is None:
        by_channel = isinstance(data, Mapping) and bool(data) and set(data) <= set(names)
        in_memory = data if by_channel else dict.fromkeys(names, data)
    in_memory = {k: v._events if isinstance(v, Simulation) else v for k, v in in_memory.items()}
    model = Model(loaded, dict(start or {}), dict(fix or {}), seed, in_memory, data is not None)
    model.parameters.resolve()  # reports a bad name or value here, not at first use
    return model


def with_document(model: Model, document: Mapping[str, Any]) -> Model:
    """The model of an edited document, with the same folder, data in memory and options."""
    spec = load_spec(document, base=model.spec.folder, custom_types=custom_types())
    return replace(model, spec=spec)


def _as_paths(data: Any) -> list[str | os.PathLike[str]] | None:
    listed = list(data) if isinstance(data, list | tuple) else [data]
    return listed if listed and all(isinstance(p, str | os.PathLike) for p in listed) else None

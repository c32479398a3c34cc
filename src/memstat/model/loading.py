"""From a spec file to a model."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from memstat.errors import UsageError
from memstat.model.model import Model
from memstat.model.simulation import Simulation
from memstat.spec import Spec, load_spec
from memstat.spec.loading import Source
from memstat.spec.patching import Patch
from memstat.support.types import Values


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
    paths = _as_paths(data)
    folder = None if base is None else Path(base)
    loaded = load_spec(spec, patches=patches, method=method, data=paths, base=folder)
    return build_model(loaded, data, start, fix, seed)


def build_model(
    loaded: Spec, data: Any, start: Values | None, fix: Values | None, seed: int | None
) -> Model:
    """`data` as in `load`. If they are paths, the spec has them already."""
    if seed is not None and seed < 0:
        raise UsageError(f"the seed must be at least 0, not {seed}")
    names = [channel.name for channel in loaded.channels]
    in_memory: Mapping[str, object] = {}
    if data is not None and _as_paths(data) is None:
        by_channel = isinstance(data, Mapping) and bool(data) and set(data) <= set(names)
        in_memory = data if by_channel else dict.fromkeys(names, data)
    in_memory = {k: v._events if isinstance(v, Simulation) else v for k, v in in_memory.items()}
    model = Model(loaded, dict(start or {}), dict(fix or {}), seed, in_memory, data is not None)
    model.parameters.resolve()  # reports a bad name or value here, not at first use
    return model


def with_document(model: Model, document: Mapping[str, Any]) -> Model:
    """The model of an edited document, with the same folder, data in memory and options."""
    spec = load_spec(document, base=model.spec.folder)
    return replace(model, spec=spec)


def _as_paths(data: Any) -> list[str | os.PathLike[str]] | None:
    listed = list(data) if isinstance(data, list | tuple) else [data]
    return listed if listed and all(isinstance(p, str | os.PathLike) for p in listed) else None

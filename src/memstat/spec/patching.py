"""JSON Patch (RFC 6902), as pyhf applies it."""

import json
import os
from collections.abc import Sequence
from typing import Any, TypeAlias

from memstat.spec import limits
from memstat.spec.problems import Problem, ProblemsError
from memstat.spec.reading import as_json, read_json
from memstat.spec.suggest import did_you_mean, shorten

Patch: TypeAlias = str | os.PathLike[str] | Sequence[Any]

_OPERANDS = {
    "add": ("path", "value"),
    "replace": ("path", "value"),
    "test": ("path", "value"),
    "remove": ("path",),
    "move": ("from", "path"),
    "copy": ("from", "path"),
}


class _OperationError(Exception):
    """One operation cannot be applied."""


def apply_patches(
    document: Any, patches: Sequence[Patch], *, max_bytes: int = limits.SPEC_BYTES
) -> Any:
    """A patched copy of a JSON document. Each patch is a file or a list of operations."""
    document = as_json(document)
    for number, patch in enumerate(patches, start=1):
        if isinstance(patch, str | os.PathLike):
            file, operations = os.fspath(patch), read_json(patch, max_bytes=max_bytes)
        else:
            file = f"patch {number}"
            operations = as_json(patch, file)
        document = as_json(_apply_patch(document, operations, file, max_bytes), file)
    return document


def _apply_patch(document: Any, operations: Any, file: str, max_bytes: int) -> Any:
    if not isinstance(operations, list):
        is_set = isinstance(operations, dict) and "patches" in operations
        hint = "; take one from this patch set with `pyhf patchset extract`" if is_set else ""
        raise ProblemsError(Problem(file, "", f"a JSON Patch is a list of operations{hint}"))
    copied = 0
    for index, operation in enumerate(operations):
        try:
            _check_form(operation)
            # Repeated copies double a document at every step.
            if operation["op"] == "copy":
                copied += len(json.dumps(_follow(document, operation["from"])))
            if copied > max_bytes:
                raise _OperationError(f"the patch copies more than {max_bytes / 2**20:g} MiB")
            document = _apply_operation(document, operation)
        except (_OperationError, RecursionError) as error:
            raise ProblemsError(Problem(file, f"[{index}]", str(error))) from None
    return document


def _check_form(operation: Any) -> None:
    if not isinstance(operation, dict) or not isinstance(name := operation.get("op"), str):
        raise _OperationError("an operation is an object with the keys 'op' and 'path'")
    if name not in _OPERANDS:
        raise _OperationError(f"unknown op {shorten(name)!r}{did_you_mean(name, _OPERANDS)}")
    for key in _OPERANDS[name]:
        if key not in operation:
            raise _OperationError(f"{name!r} needs the key {key!r}")
        pointer = operation[key]
        if key != "value" and not (isinstance(pointer, str) and pointer[:1] in ("", "/")):
            raise _OperationError(f"{key!r} must be a JSON pointer, such as /parameters/0/init")


def _follow(document: Any, pointer: str) -> Any:
    """What a JSON pointer leads to, or an error that names the step at which it fails."""
    reached = ""
    for step in pointer.split("/")[1:]:
        key = step.replace("~1", "/").replace("~0", "~")
        if isinstance(document, list):
            document = {str(index): item for index, item in enumerate(document)}
            hint = f"; it is a list of {len(document)}, counted from 0"
        else:
            document, hint = document if isinstance(document, dict) else {}, ""
        if key not in document:
            hint = hint or did_you_mean(key, document)
            raise _OperationError(f"{reached or 'the document'} has no {shorten(key)!r}{hint}")
        document, reached = document[key], f"{reached}/{step}"
    return document


def _apply_operation(document: Any, operation: dict[str, Any]) -> Any:
    import jsonpatch

    name, path = operation["op"], operation["path"]
    try:
        return jsonpatch.apply_patch(document, [operation], in_place=True)
    except (
        jsonpatch.JsonPatchException,
        jsonpatch.JsonPointerException,
        TypeError,
        LookupError,
        ValueError,
    ) as error:
        # The library's messages quote whole documents, so look for a better one first.
        if "from" in _OPERANDS[name]:
            _follow(document, operation["from"])
        _follow(
            document, path if name in ("replace", "remove", "test") else path.rpartition("/")[0]
        )
        raise _OperationError(f"cannot {name} {path}: {shorten(str(error), 120)}") from None

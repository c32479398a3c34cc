"""Checks a document against the JSON Schema, and words the errors for people."""

import json
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from itertools import islice
from typing import Any

from memstat.registry import PROCESSES, READERS, UFO, VARIABLES
from memstat.spec import limits
from memstat.spec.entries import Report
from memstat.spec.problems import Location
from memstat.spec.suggest import closest, did_you_mean, shorten
from memstat.support.files import bundled

#: Each version only adds to the one before it.
VERSIONS = ("1.0.0", "1.1.0", "1.2.0")
VERSION = VERSIONS[-1]

_TYPES = {
    "object": "an object",
    "array": "a list",
    "string": "a string",
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "null": "null",
}
_BOUNDS = {
    "minimum": "must be at least {limit}, not {found}",
    "maximum": "must be at most {limit:,}, not {found}",
    "exclusiveMinimum": "must be above {limit}, not {found}",
    "exclusiveMaximum": "must be below {limit}, not {found}",
    "minItems": "needs at least {limit} item(s), but has {length}",
    "maxItems": "takes at most {limit:,} items, but has {length:,}",
    "maxProperties": "takes at most {limit:,} keys, but has {length:,}",
    "minLength": "must not be empty",
    "maxLength": "is longer than {limit} characters",
    "uniqueItems": "lists the same item twice",
    "pattern": "{found} holds a control character; write a backslash as \\\\, or use /",
}


@cache
def load_schema(version: str = VERSION) -> dict[str, Any]:
    path = bundled("schemas") / version / "spec.json"
    schema: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    if version == VERSION:
        _fill_lists(schema["$defs"])
    return schema


def _fill_lists(definitions: dict[str, Any]) -> None:
    """The file holds the same, for editors; docs/generate_spec_reference.py writes it."""
    definitions["observable"]["properties"]["variable"]["enum"] = [*VARIABLES]
    for definition in definitions.values():
        if rule := definition.get("properties", {}).get("format"):
            rule["enum"] = [*READERS]
    definitions["built_in_process"]["properties"]["type"]["examples"] = [*PROCESSES, UFO]
    definitions["built_in_process"]["allOf"] = [
        {
            "if": {"properties": {"type": {"const": name}}, "required": ["type"]},
            "then": {
                "title": f"a {name} process",
                "propertyNames": {"enum": keys.allowed},
                "required": ["charge"] * (keys.topology == "single"),
            },
        }
        for name, keys in PROCESSES.items()
    ]


@cache
def _validator(version: str) -> Any:
    from jsonschema import Draft202012Validator, validators

    def unless_too_long(keyword: str) -> Any:
        """A list over its limit is refused without a look at each item."""

        def check(validator: Any, rule: Any, instance: Any, schema: dict[str, Any]) -> Any:
            if isinstance(instance, list) and len(instance) > schema["maxItems"]:
                return ()
            if keyword == "items" and _plain_numbers(instance, rule):
                return ()
            return Draft202012Validator.VALIDATORS[keyword](validator, rule, instance, schema)

        return check

    quick = {keyword: unless_too_long(keyword) for keyword in ("items", "uniqueItems")}
    return validators.extend(Draft202012Validator, quick)(load_schema(version))  # type: ignore[no-untyped-call]


def _plain_numbers(instance: Any, rule: dict[str, Any]) -> bool:
    """Whether this is a list of numbers, and the rule for its items takes any number."""
    is_bounded = "minimum" in rule or "exclusiveMinimum" in rule
    takes_any = "number" in rule.get("type", ()) and not is_bounded
    return takes_any and isinstance(instance, list) and set(map(type, instance)) <= {int, float}


def check_schema(document: Any, report: Report) -> None:
    """Add the schema's errors to the report, and mark what they reject."""
    errors = list(islice(_validator(VERSION).iter_errors(document), 10 * limits.PROBLEMS))
    # Unknown keys go first: a misspelt key explains a missing one.
    for error in errors:
        location = tuple(error.absolute_path)
        for key, allowed in _unknown_keys(error):
            if (*location, key) not in report.rejected:
                reject_key(report, location, key, allowed, _owner(error))
    for error in errors:
        location = tuple(error.absolute_path)
        if error.validator in ("required", "dependentRequired", "oneOf", "not"):
            if isinstance(error.instance, dict):
                _report_key_rule(error, location, report)
        elif not _is_about_keys(error) and location not in report.rejected:
            report.add(location, _message(error, location))
            report.reject(location)
    if not errors:
        _check_version(document, report)


def _check_version(document: Any, report: Report) -> None:
    """Refuse what is newer than the document's version, and name the oldest that has it all."""
    version, *later = VERSIONS[VERSIONS.index(document["version"]) :]
    for error in islice(_validator(version).iter_errors(document), limits.PROBLEMS if later else 0):
        needed = next(v for v in later if _validator(v).is_valid(document | {"version": v}))
        location = tuple(error.absolute_path)
        places = [(*location, key) for key, _ in _unknown_keys(error)] or [location]
        if location[:1] == ("processes",) and version == VERSIONS[0]:
            is_ufo = document["processes"][location[1]]["type"] == UFO
            places = [(*location[:2], "type")] if is_ufo else places
        for place in places:
            report.add(place, too_new(version, needed))


def too_new(version: str, needed: str) -> str:
    return f'format {version} does not have this; set "version": "{needed}"'


def _is_about_keys(error: Any) -> bool:
    return error.validator == "additionalProperties" or "propertyNames" in error.schema_path


def _unknown_keys(error: Any) -> Iterator[tuple[str, Collection[str]]]:
    if error.validator == "additionalProperties":
        allowed = error.schema["properties"]
        yield from ((key, allowed) for key in error.instance if key not in allowed)
    elif _is_about_keys(error):
        yield error.instance, error.validator_value


def _owner(error: Any) -> str:
    """Such as " in a mem channel". jsonschema's paths pass through references unnamed."""
    if error.validator != "enum":
        return ""
    schema: Any = load_schema()
    for step in list(error.absolute_schema_path)[:-2]:
        if isinstance(schema, dict) and step not in schema:
            schema = load_schema()["$defs"][schema["$ref"].rpartition("/")[2]]
        schema = schema[step]
    return f" in {schema['title']}" if "title" in schema else ""


def reject_key(
    report: Report, location: Location, key: str, allowed: Collection[str], scope: str = ""
) -> None:
    """Report an unknown key. The key that was probably meant then does not count as missing."""
    message = f"unknown key {shorten(key)!r}{scope}{did_you_mean(key, allowed)}"
    report.add((*location, key), message)
    report.reject((*location, key))
    if meant := closest(key, allowed):
        report.misspelt.add((*location, meant))


def _report_key_rule(error: Any, location: Location, report: Report) -> None:
    """Report keys that are missing, or that exclude each other."""

    def missing(key: str) -> bool:
        return key not in error.instance and (*location, key) not in report.misspelt

    rule = error.validator_value
    if error.validator == "required":
        for key in filter(missing, rule):
            report.add(location, f"the key {key!r} is missing")
            report.reject((*location, key))
    elif error.validator == "dependentRequired":
        for key, (needed,) in rule.items():
            if key in error.instance and missing(needed):
                report.add((*location, key), f"{key!r} only goes with {needed!r}")
    elif error.validator == "not":
        for (key,) in (option["required"] for option in rule["anyOf"]):
            if key in error.instance:
                report.add((*location, key), f"{key!r} cannot go with {error.schema_path[-2]!r}")
    else:
        keys = [option["required"][0] for option in rule]
        present = [key for key in keys if key in error.instance]
        if present or all(map(missing, keys)):
            found = " and ".join(map(repr, present)) or "none"
            report.add(
                location, f"needs exactly one of {_either(map(repr, keys))}, but has {found}"
            )


def _either(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


def _shown(instance: Any) -> str:
    if isinstance(instance, dict | list):
        return "an object" if isinstance(instance, dict) else "a list"
    return repr(shorten(instance)) if isinstance(instance, str) else shorten(json.dumps(instance))


def _message(error: Any, location: Location) -> str:
    instance, rule = error.instance, error.validator_value
    found = _shown(instance)
    if location == ("version",):
        known = _either(f'"{version}"' for version in reversed(VERSIONS))
        return f"this memstat reads specs of version {known}, not {found}"
    if error.validator == "type":
        types = [rule] if isinstance(rule, str) else rule
        return f"must be {_either(_TYPES[name] for name in types)}, not {found}"
    if error.validator in ("enum", "const"):
        options = rule if error.validator == "enum" else [rule]
        words = [option for option in options if isinstance(option, str)]
        meant = closest(instance, words) if isinstance(instance, str) else None
        hint = f"; did you mean {meant!r}?" if meant else ""
        number = ["a number"] if location[-1] == "scale" else []
        return f"must be {_either([*map(_shown, options), *number])}, not {found}{hint}"
    length = len(instance) if isinstance(instance, dict | list) else 0
    return _BOUNDS[error.validator].format(limit=rule, found=found, length=length)

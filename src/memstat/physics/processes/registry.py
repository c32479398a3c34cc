"""The process types that a spec can name: built in, registered, or installed by a package."""

from importlib import import_module

from memstat.errors import SpecError
from memstat.physics.reaction import ProcessType

ENTRY_POINT_GROUP = "memstat.processes"

#: Each lives in the module of its name, which is imported only when a spec uses it.
BUILT_IN = ("single_vector", "single_scalar", "pair_vector", "pair_scalar")

REGISTERED: dict[str, ProcessType] = {}


def process_type(name: str) -> ProcessType:
    if name in BUILT_IN:
        built_in: ProcessType = getattr(import_module(f"{__package__}.{name}"), name.upper())
        return built_in
    if name not in REGISTERED:
        _load_entry_point(name)
    return REGISTERED[name]


def _load_entry_point(name: str) -> None:
    """Importing the entry point's module is what registers the type."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            entry.load()
        except Exception as error:
            raise SpecError(
                f"process type {name!r}: {entry.value} failed to load: {error}"
            ) from error
    if name not in REGISTERED:
        raise SpecError(f"no installed package registers the process type {name!r}")

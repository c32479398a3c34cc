"""The process types that a spec can name: built in, registered, or installed by a package."""

from memstat.errors import SpecError
from memstat.physics.process_type import ProcessType
from memstat.registry import ENTRY_POINT_GROUP, PROCESSES, imported

REGISTERED: dict[str, ProcessType] = {}


def process_type(name: str) -> ProcessType:
    if name in PROCESSES:
        built_in: ProcessType = imported("physics.processes", f"{name}.PROCESS")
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

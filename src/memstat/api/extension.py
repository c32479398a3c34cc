"""Adding a process type from Python."""

from collections.abc import Callable, Mapping

from memstat.errors import UsageError
from memstat.physics.kinematics import dot
from memstat.physics.processes.custom import UserFunction, custom_type
from memstat.physics.processes.lookup import REGISTERED
from memstat.registry import COMMON_KEYS, PROCESSES, REGISTERED_KEYS, ProcessKeys

__all__ = ["dot", "register_process"]

_TAKEN_KEYS = {*COMMON_KEYS, "name", "type", "description", "charge", "partons", "quarks"}


def register_process(
    name: str,
    matrix_element: UserFunction,
    *,
    topology: str,
    keys: Mapping[str, float] | None = None,
    quark_weight: Callable[[int], float] | None = None,
) -> None:
    """Make `name` a process `type` that specs loaded from here on can use.

    Args:
        matrix_element: Takes the four-momenta and a dictionary of the process's values. Returns
            |M|² with its propagators, averaged over spins and colours.
        topology: "single" or "pair".
        keys: The type's own spec keys, with their defaults.
        quark_weight: For pairs, the factor on |M|² by the quark's PDG id; 1 by default.
    """
    if name in PROCESSES:
        raise UsageError(f"{name!r} is a built-in process type")
    if topology not in ("single", "pair"):
        raise UsageError(f"topology must be 'single' or 'pair', not {topology!r}")
    if not callable(matrix_element):
        raise UsageError(f"the matrix element of {name!r} must be a function")
    if taken := sorted(_TAKEN_KEYS.intersection(keys or ())):
        raise UsageError(f"every process has the key {taken[0]!r} already")
    REGISTERED[name] = custom_type(name, matrix_element, topology, keys or {}, quark_weight)
    REGISTERED_KEYS[name] = ProcessKeys(
        "pair" if topology == "pair" else "single", tuple(keys or ())
    )

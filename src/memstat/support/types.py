"""Type names shared by all layers. Importing this module does not load numpy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats: TypeAlias = NDArray[np.floating[Any]]
    Integers: TypeAlias = NDArray[np.integer[Any]]
    Mask: TypeAlias = NDArray[np.bool_]
else:
    Floats = Integers = Mask = Any

Values: TypeAlias = Mapping[str, float]


class Formula(Protocol):
    """A number computed from named parameters. Implementations can be pickled."""

    @property
    def names(self) -> frozenset[str]:
        """The parameters that it reads."""

    def __call__(self, values: Values, /) -> float:
        """The number; NaN where it is undefined."""


@dataclass(frozen=True)
class Constant:
    """A formula that reads no parameter."""

    value: float
    names: frozenset[str] = frozenset()

    def __call__(self, values: Values, /) -> float:
        return self.value

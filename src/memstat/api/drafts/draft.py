"""The parts of a spec that describe a run's process."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Draft:
    sqrt_s: float
    parameters: list[dict[str, Any]] = field(default_factory=list)
    #: By the charges of their leptons.
    processes: dict[tuple[int, ...], dict[str, Any]] = field(default_factory=dict)
    detector: dict[str, Any] = field(default_factory=dict)
    #: The lepton's energy in the frame of its parent.
    mu: float = 0.0
    #: What the spec assumes, or leaves out.
    notes: list[str] = field(default_factory=list)

    def free(self, name: str, value: float, parent_mass: float) -> str:
        """Add a parameter whose name starts with `mass`, `m_nu` or `width`."""
        heaviest = min(2 * parent_mass, 0.95 * self.sqrt_s)
        if name.startswith("mass"):
            bounds = parent_mass / 2, max(heaviest, value)
        elif name.startswith("width"):
            bounds = value / 20, max(min(20 * value, parent_mass / 2), 2 * value)
        else:
            bounds = 0.0, max(0.9 * heaviest, value)
        init, low, high = (float(f"{number:.6g}") for number in (value, *bounds))
        self.parameters.append({"name": name, "init": init, "bounds": [low, high], "unit": "GeV"})
        return name

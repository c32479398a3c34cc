"""What a binned channel brings to a model."""

from dataclasses import dataclass
from pathlib import Path

from memstat.likelihood import Parameter, Term
from memstat.templates.term import BinnedTerm


@dataclass(frozen=True)
class Built:
    term: BinnedTerm
    #: Those of its modifiers, with pyhf's start values and bounds.
    parameters: tuple[Parameter, ...] = ()
    #: One per constrained parameter, to be merged by name with those of other channels.
    constraints: tuple[Term, ...] = ()
    #: The workspaces, patches and histogram files that were read.
    files: tuple[Path, ...] = ()
    #: A workspace's parameter of interest. One without its signal does not have it.
    poi: str | None = None
    notes: tuple[str, ...] = ()

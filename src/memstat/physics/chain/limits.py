"""What bounds a process itself: `bwcutoff`, and the cuts that keep it from its poles."""

from collections.abc import Mapping
from dataclasses import replace

from memstat.errors import SpecError
from memstat.physics.chain.amplitude import ChainAmplitude, LeptonicAmplitude
from memstat.physics.chain.phase_space import LEAST_ANGLE, LEAST_MASS, LEAST_PT
from memstat.physics.chain.reaction import ChainReaction
from memstat.physics.final_state import Kind
from memstat.physics.reaction import Reaction
from memstat.physics.single.reaction import SingleReaction

#: A process ends at this share of a cut, where neither a soft edge nor a resolution reaches.
_BELOW_THE_CUT = 1 / 3


def limited(
    reaction: Reaction,
    bwcutoff: float | None,
    least_pts: Mapping[Kind, float],
    least_delta_r: float,
    least_dilepton_mass: float,
) -> Reaction:
    """The quadrature for one lepton knows no `bwcutoff`, so with one, that is a chain too."""
    if isinstance(reaction, SingleReaction):
        if isinstance(reaction.amplitude, ChainAmplitude):  # a UFO process that names no parent
            return reaction
        own = LeptonicAmplitude(reaction.charges, outside=reaction.at_rest)
        reaction = ChainReaction(reaction.luminosity, reaction.charges, own)
    assert isinstance(reaction, ChainReaction)
    amplitude, kinds = reaction.amplitude, reaction.final_state.kinds
    amplitude = amplitude.within(bwcutoff) if bwcutoff else amplitude
    dileptons = amplitude.collinear == ((0, 1),) and kinds.count("lepton") == 2
    least = {f"{LEAST_PT}{place}": least_pts[kinds[place]] for place in amplitude.soft}
    least |= {LEAST_ANGLE: least_delta_r, LEAST_MASS: least_dilepton_mass * dileptons}
    lacking = [
        f"{kinds[k].removeprefix('b_')}_pt" for k in amplitude.soft if not least_pts[kinds[k]]
    ]
    lacking += ["delta_r"] * bool(amplitude.collinear and not (least_delta_r or least[LEAST_MASS]))
    if lacking:
        names = " and ".join(f"`cuts.{name}`" for name in dict.fromkeys(lacking))
        raise SpecError(
            f"this process has an infinite cross section without a lower end for {names}"
        )
    limits = {name: _BELOW_THE_CUT * value for name, value in least.items()}
    return replace(reaction, amplitude=amplitude, limits=limits | {"bwcutoff": bwcutoff or 0.0})

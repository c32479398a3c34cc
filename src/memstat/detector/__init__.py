"""From true momenta to measured ones. Each effect has its draw beside its density.

The physics layer knows a `Detector` only as its own `Apparatus`.
"""

from memstat.detector.cuts import Cuts
from memstat.detector.lepton import ByEta, Response
from memstat.detector.qed import Radiator
from memstat.detector.recoil import RecoilResponse
from memstat.detector.response import Detector

__all__ = ["ByEta", "Cuts", "Detector", "Radiator", "RecoilResponse", "Response"]

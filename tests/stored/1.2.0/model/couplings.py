from object_library import Coupling

QUARK_GLUON = Coupling("QUARK_GLUON", "G*complex(0,1)", {"QCD": 1})
THREE_GLUONS = Coupling("THREE_GLUONS", "-G", {"QCD": 1})
WEAK = Coupling("WEAK", "MW*cmath.sqrt(2*cmath.sqrt(2)*Gf)*complex(0,1)", {"QED": 1})

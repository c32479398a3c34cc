from object_library import Coupling

QUARK_GLUON = Coupling("QUARK_GLUON", "G*complex(0,1)", {"QCD": 1})
SQUARK_GLUON = Coupling("SQUARK_GLUON", "-G*complex(0,1)", {"QCD": 1})
YUKAWA = Coupling("YUKAWA", "y*complex(0,1)", {"NP": 1})

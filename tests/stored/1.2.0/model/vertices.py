import couplings as C
import lorentz as L
import particles as P
from object_library import Vertex

V1 = Vertex("V1", [P.dbar, P.d, P.g], ["T(3,2,1)"], [L.VECTOR], {(0, 0): C.QUARK_GLUON})
V2 = Vertex("V2", [P.ubar, P.u, P.g], ["T(3,2,1)"], [L.VECTOR], {(0, 0): C.QUARK_GLUON})
V3 = Vertex("V3", [P.sbar, P.s, P.g], ["T(3,2,1)"], [L.VECTOR], {(0, 0): C.QUARK_GLUON})
V4 = Vertex("V4", [P.cbar, P.c, P.g], ["T(3,2,1)"], [L.VECTOR], {(0, 0): C.QUARK_GLUON})
V5 = Vertex("V5", [P.tbar, P.t, P.g], ["T(3,2,1)"], [L.VECTOR], {(0, 0): C.QUARK_GLUON})
V6 = Vertex("V6", [P.g, P.g, P.g], ["f(1,2,3)"], [L.GAUGE], {(0, 0): C.THREE_GLUONS})
V7 = Vertex("V7", [P.tbar, P.b, P.wp], ["Identity(1,2)"], [L.LEFT], {(0, 0): C.WEAK})
V8 = Vertex("V8", [P.bbar, P.t, P.wm], ["Identity(1,2)"], [L.LEFT], {(0, 0): C.WEAK})
V9 = Vertex("V9", [P.ubar, P.d, P.wp], ["Identity(1,2)"], [L.LEFT], {(0, 0): C.WEAK})
V10 = Vertex("V10", [P.dbar, P.u, P.wm], ["Identity(1,2)"], [L.LEFT], {(0, 0): C.WEAK})
V11 = Vertex("V11", [P.vebar, P.e, P.wp], ["1"], [L.LEFT], {(0, 0): C.WEAK})
V12 = Vertex("V12", [P.ebar, P.ve, P.wm], ["1"], [L.LEFT], {(0, 0): C.WEAK})
V13 = Vertex("V13", [P.vmbar, P.mu, P.wp], ["1"], [L.LEFT], {(0, 0): C.WEAK})
V14 = Vertex("V14", [P.mubar, P.vm, P.wm], ["1"], [L.LEFT], {(0, 0): C.WEAK})

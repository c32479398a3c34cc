import couplings as C
import lorentz as L
import particles as P
from object_library import Vertex

V1 = Vertex("V1", [P.ubar, P.u, P.g], ["T(3,2,1)"], [L.VECTOR], {(0, 0): C.QUARK_GLUON})
V2 = Vertex("V2", [P.g, P.sqbar, P.sq], ["T(1,3,2)"], [L.SCALARS], {(0, 0): C.SQUARK_GLUON})
V3 = Vertex("V3", [P.n1, P.u, P.sqbar], ["Identity(2,3)"], [L.LEFT], {(0, 0): C.YUKAWA})
V4 = Vertex("V4", [P.ubar, P.n1, P.sq], ["Identity(1,3)"], [L.RIGHT], {(0, 0): C.YUKAWA})
V5 = Vertex("V5", [P.n1, P.e, P.slbar], ["1"], [L.RIGHT], {(0, 0): C.YUKAWA})
V6 = Vertex("V6", [P.ebar, P.n1, P.sl], ["1"], [L.LEFT], {(0, 0): C.YUKAWA})
V7 = Vertex("V7", [P.n2, P.u, P.sqbar], ["Identity(2,3)"], [L.LEFT], {(0, 0): C.YUKAWA})
V8 = Vertex("V8", [P.ubar, P.n2, P.sq], ["Identity(1,3)"], [L.RIGHT], {(0, 0): C.YUKAWA})
V9 = Vertex("V9", [P.n2, P.e, P.slbar], ["1"], [L.RIGHT], {(0, 0): C.YUKAWA})
V10 = Vertex("V10", [P.ebar, P.n2, P.sl], ["1"], [L.LEFT], {(0, 0): C.YUKAWA})

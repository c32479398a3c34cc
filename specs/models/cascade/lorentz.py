from object_library import Lorentz

VECTOR = Lorentz("VECTOR", [2, 2, 3], "Gamma(3,2,1)")
SCALARS = Lorentz("SCALARS", [3, 1, 1], "P(1,2) - P(1,3)")
LEFT = Lorentz("LEFT", [2, 2, 1], "ProjM(2,1)")
RIGHT = Lorentz("RIGHT", [2, 2, 1], "ProjP(2,1)")

import parameters as Param
from object_library import Particle

# PDG id, name, antiparticle, 2s + 1, colour, mass, width, two TeX names, charge
u = Particle(2, "u", "u~", 2, 3, Param.ZERO, Param.ZERO, "u", "u~", 2 / 3)
e = Particle(11, "e-", "e+", 2, 1, Param.ZERO, Param.ZERO, "e-", "e+", -1)
g = Particle(21, "g", "g", 3, 8, Param.ZERO, Param.ZERO, "g", "g", 0)
sq = Particle(1000002, "ul", "ul~", 1, 3, Param.MSQ, Param.WSQ, "ul", "ul~", 2 / 3)
sl = Particle(2000011, "er-", "er+", 1, 1, Param.MSL, Param.WSL, "er-", "er+", -1)
n1 = Particle(1000022, "n1", "n1", 2, 1, Param.MN1, Param.ZERO, "n1", "n1", 0)
n2 = Particle(1000023, "n2", "n2", 2, 1, Param.MN2, Param.WN2, "n2", "n2", 0)
ubar = u.anti()
ebar = e.anti()
sqbar = sq.anti()
slbar = sl.anti()

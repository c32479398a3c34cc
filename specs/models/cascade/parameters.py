from object_library import Parameter

ZERO = Parameter("ZERO", "internal", "real", "0.0", "0")
aS = Parameter("aS", "external", "real", 0.13, "alpha_s", "SMINPUTS", [3])
MSQ = Parameter("MSQ", "external", "real", 600.0, "M_sq", "MASS", [1000002])
MN2 = Parameter("MN2", "external", "real", 350.0, "M_2", "MASS", [1000023])
MSL = Parameter("MSL", "external", "real", 230.0, "M_sl", "MASS", [2000011])
MN1 = Parameter("MN1", "external", "real", 120.0, "M_1", "MASS", [1000022])
WSQ = Parameter("WSQ", "external", "real", 12.0, "Gamma_sq", "DECAY", [1000002])
WN2 = Parameter("WN2", "external", "real", 7.0, "Gamma_2", "DECAY", [1000023])
WSL = Parameter("WSL", "external", "real", 5.0, "Gamma_sl", "DECAY", [2000011])
# Of each neutralino to a fermion and its partner.
y = Parameter("y", "external", "real", 1.0, "y", "CASCADE", [1])
G = Parameter("G", "internal", "real", "2*cmath.sqrt(aS*cmath.pi)", "g_s")

from object_library import Parameter

ZERO = Parameter("ZERO", "internal", "real", "0.0", "0")
aS = Parameter("aS", "external", "real", 0.13, "alpha_s", "SMINPUTS", [3])
Gf = Parameter("Gf", "external", "real", 1.16639e-5, "G_F", "SMINPUTS", [2])
MB = Parameter("MB", "external", "real", 4.7, "m_b", "MASS", [5])
MT = Parameter("MT", "external", "real", 173.0, "m_t", "MASS", [6])
MW = Parameter("MW", "external", "real", 80.419, "M_W", "MASS", [24])
WT = Parameter("WT", "external", "real", 1.4915, "Gamma_t", "DECAY", [6])
WW = Parameter("WW", "external", "real", 2.0476, "Gamma_W", "DECAY", [24])
G = Parameter("G", "internal", "real", "2*cmath.sqrt(aS*cmath.pi)", "g_s")

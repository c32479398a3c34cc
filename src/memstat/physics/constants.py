"""Physical constants, units and PDG ids."""

#: (ħc)² in pb GeV².
PICOBARN = 0.3893793721e9
FEMTOBARNS_PER_PICOBARN = 1000.0
#: In the Thomson limit, for real photons; and MadGraph's, for the hard process.
ALPHA, HARD_ALPHA = 1 / 137.036, 1 / 132.507
#: In GeV.
LEPTON_MASSES = {"electron": 0.000510999, "muon": 0.105658}

QUARKS = {"d": 1, "u": 2, "s": 3, "c": 4, "b": 5}
FLAVOURS = {"electron": 11, "muon": 13}
NEUTRINOS = (12, 14, 16)
TAU, GLUON, PHOTON, PROTON = 15, 21, 22, 2212
#: Under these, files hold a parent and an invisible particle.
PARENT, INVISIBLE = 34, 18

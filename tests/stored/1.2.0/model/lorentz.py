from object_library import Lorentz

VECTOR = Lorentz("VECTOR", [2, 2, 3], "Gamma(3,2,1)")
LEFT = Lorentz("LEFT", [2, 2, 3], "Gamma(3,2,-1)*ProjM(-1,1)")
GAUGE = Lorentz(
    "GAUGE",
    [3, 3, 3],
    "Metric(1,2)*(P(3,1) - P(3,2)) + Metric(2,3)*(P(1,2) - P(1,3)) + Metric(3,1)*(P(2,3) - P(2,1))",
)

"""The real roots of a quartic by Ferrari's method, without branches, for arrays or symbols."""

from collections.abc import Sequence

import numpy as np

from memstat.numerics.graph import Number, clipped


def real_roots(coefficients: Sequence[Number]) -> list[Number]:
    """Four roots, NaN for a complex one. The coefficients start with the constant term."""
    # Dividing by the larger end keeps the roots' sum small. The other order gives 1 / root.
    flipped = abs(coefficients[0]) > abs(coefficients[4])
    ordered = [
        np.where(flipped, *pair) for pair in zip(coefficients[::-1], coefficients, strict=True)
    ]
    d, c, b, a = (coefficient / ordered[4] for coefficient in ordered[:4])
    # x = y − a/4 gives y⁴ + p y² + q y + r = (y² + α y + half − gap)(y² − α y + half + gap).
    shift = a / 4
    p, q = b - 6 * shift**2, c - shift * (2 * b - 8 * shift**2)
    r = d - shift * (c - shift * (b - 3 * shift**2))
    alpha_sq = np.maximum(_largest_root(2 * p, p * p - 4 * r, -q * q), 0)
    alpha, half = np.sqrt(alpha_sq), (p + alpha_sq) / 2
    gap_sq = np.maximum(half * half - r, 0)
    from_square = np.where(q > 0, np.sqrt(gap_sq), -np.sqrt(gap_sq))
    gap = np.where(alpha_sq**2 > gap_sq, q / (2 * alpha), from_square)
    roots = []
    for side in (1, -1):
        spread = np.sqrt(alpha_sq / 4 - half + side * gap)
        for root in (-side * alpha / 2 - shift + way * spread for way in (1, -1)):
            value = d + root * (c + root * (b + root * (a + root)))
            root = root - value / (c + root * (2 * b + root * (3 * a + 4 * root)))
            roots.append(np.where(flipped, 1 / root, root))
    return roots


def _largest_root(a: Number, b: Number, c: Number) -> Number:
    """Of x³ + a x² + b x + c, which is z³ − 3 m z − 2 n for z = x + a/3."""
    m, n = a * a / 9 - b / 3, a * b / 6 - a**3 / 27 - c / 2
    excess = n * n - m**3
    cube_root = np.exp(np.log(abs(n) + np.sqrt(np.maximum(excess, 0)) + 1e-300) / 3)
    only = np.where(n > 0, 1.0, -1.0) * (cube_root + m / cube_root)
    # With three real roots, z = 2√m cos θ, where cos 3θ = n / m^(3/2).
    size = np.sqrt(np.maximum(m, 1e-100))
    triple = clipped(n / size**3, -1, 1)
    half = np.sqrt((1 + triple) / 2)
    cos = 0.5 + half * (0.57735 + half * (-0.10426 + 0.02691 * half))
    for _ in range(2):
        cos = cos - (cos * (4 * cos * cos - 3) - triple) / np.maximum(12 * cos * cos - 3, 1e-7)
    return np.where(excess > 0, only, 2 * size * cos) - a / 3

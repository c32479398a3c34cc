"""Removes the noise that is left in a quantile table after averaging over the anchors.

That noise rides on the quantiles, so it would sweep across the bins as parameters change, and put
ripples into −2 ln L. The gaps between quantiles have nearly independent noise of known size. Each
row and column of them gets a penalised spline, as stiff as Stein's estimate of the risk allows.
"""

from collections.abc import Callable

import numpy as np

from memstat.support.types import Floats

_ORDER = 3
_STIFFNESSES = 10.0 ** np.arange(-4, 5.1, 0.5)


def denoiser(mean: Floats, misses: Floats) -> Callable[[Floats], Floats]:
    """A linear map of tables (n, slices, levels), from the mean table and each anchor's miss."""
    signal, noise = _gaps(mean), _gaps(misses) / np.sqrt(len(misses))
    across = _smoothers(signal.T, noise.var(axis=0).T)

    def smooth_across(gaps: Floats) -> Floats:
        smoothed: Floats = np.einsum("lst,...tl->...sl", across, gaps, optimize=True)
        return smoothed

    along = _smoothers(smooth_across(signal)[:, 1:], smooth_across(noise).var(axis=0)[:, 1:])

    def denoise(tables: Floats) -> Floats:
        gaps = smooth_across(_gaps(tables))
        steps = np.einsum("slm,nsm->nsl", along, gaps[..., 1:], optimize=True)
        rising = np.cumsum(np.pad(steps, ((0, 0), (0, 0), (1, 0))), axis=-1)
        denoised: Floats = gaps[..., :1] + rising - rising[..., [rising.shape[-1] // 2]]
        return denoised

    return denoise


def _gaps(tables: Floats) -> Floats:
    """The median, then the gaps between neighbouring quantiles."""
    return np.concatenate([tables[..., [tables.shape[-1] // 2]], np.diff(tables)], axis=-1)


def _smoothers(lines: Floats, variances: Floats) -> Floats:
    """For each line y, the matrix H that minimises χ²(y, H y) + 2 tr H."""
    differences = np.diff(np.eye(lines.shape[1]), _ORDER, axis=0)
    matrices = []
    for line, variance in zip(lines, variances, strict=True):
        sigma = np.sqrt(variance + 1e-4 * np.median(variance) + 1e-24)
        # In units of the noise, so that quiet stretches are not bent for the sake of noisy ones.
        scaled = differences * sigma
        scaled /= np.linalg.norm(scaled, axis=1, keepdims=True)
        roughness, modes = np.linalg.eigh(scaled.T @ scaled)
        kept = 1 / (1 + _STIFFNESSES[:, None] * np.maximum(roughness, 0))
        risks = (1 - kept) ** 2 @ (modes.T @ (line / sigma)) ** 2 + 2 * kept.sum(axis=1)
        matrices.append(sigma[:, None] * (modes * kept[risks.argmin()]) @ modes.T / sigma)
    return np.array(matrices)

"""Whether a correlation matrix is exactly that of one or two common factors."""

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.budget import spend
from mcsim.numerics.arrays import Array

_MOST_FACTORS = 2
_EXACT = 1e-10
_LEAST_OWN, _AMPLE_OWN = 4e-4, 0.02  # of a coordinate's variance, which no factor explains
_MOST_STEPS = 500


def loadings_of(matrix: Array) -> Array:
    """L, with a row a coordinate and a column a factor, such that L L' has these correlations.

    The first column points along the sum of the rows, so it matters most to a total.
    """
    spend(len(matrix) ** 3)
    values, vectors = np.linalg.eigh(matrix)
    # Less its smallest eigenvalue, any matrix of three rows has rank 2, and an even one rank 1.
    above = values - values[0] > _EXACT
    fits = [vectors[:, above] * np.sqrt(values[above] - values[0])]
    fits = [fit for fit in fits if fit.shape[1] <= _MOST_FACTORS]
    for factors in range(1, min([_MOST_FACTORS + 1, *(fit.shape[1] for fit in fits)])):
        start = vectors[:, -factors:] * np.sqrt(np.maximum(values[-factors:] - values[0], 0.0))
        if (fit := _fitted(matrix, start)) is not None:
            fits.append(fit)
            if _least_own(fit) >= _AMPLE_OWN:
                break
    if not fits:
        raise NotApplicable("no one or two common factors give the correlation matrix exactly")
    best: Array = max(fits, key=lambda fit: (min(_least_own(fit), _AMPLE_OWN), -fit.shape[1]))
    if _least_own(best) < _LEAST_OWN:
        raise NotApplicable("the correlation matrix is singular, or nearly so")
    if best.shape[1] < 2:
        return best
    turn = np.arctan2(*best.sum(axis=0)[::-1])
    return np.asarray(best @ [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])


def _least_own(loadings: Array) -> float:
    return float(1 - (loadings**2).sum(axis=1).max())


def _fitted(matrix: Array, start: Array) -> Array | None:
    """Least squares off the diagonal (Harman and Jones, 1966), if it leaves nothing over."""
    from scipy import optimize

    def residuals(loadings: Array) -> Array:
        gaps: Array = loadings @ loadings.T - matrix
        np.fill_diagonal(gaps, 0.0)
        return gaps

    def misfit(flat: Array) -> tuple[float, Array]:
        spend(5 * matrix.size + 30_000)
        loadings = flat.reshape(start.shape)
        gaps = residuals(loadings)
        # The optimiser stops on absolute changes, so the misfit is in units of what is exact.
        return float((gaps**2).sum()) / _EXACT**2, 4 * (gaps @ loadings).ravel() / _EXACT**2

    options = {"maxiter": _MOST_STEPS, "ftol": 1e-9, "gtol": 0.0}
    found = optimize.minimize(misfit, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    loadings: Array = found.x.reshape(start.shape)
    is_exact = np.abs(residuals(loadings)).max() <= _EXACT
    return loadings if is_exact and _least_own(loadings) > 0 else None

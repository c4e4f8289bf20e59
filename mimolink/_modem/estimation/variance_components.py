"""The sizes of several kinds of noise that add up, by maximum likelihood."""

import numpy as np
from scipy.optimize import nnls

from mimolink._base.arrays import Floats

_MOST_STEPS = 25
_MOST_HALVINGS = 8
_CONVERGED = 0.1
"""In nats."""


def fit_variances(residuals: Floats, kernels: Floats, floor: float) -> Floats:
    """The θ ≥ 0 under which Gaussian stretches of the covariance K = Σ_j θ_j C_j are likeliest.

    `residuals` is e, [stretch, cell], and `kernels` is C, [kind, stretch, cell, cell]. The
    stretches are taken as independent, and each has a white variance `floor` besides.

    The method is Fisher scoring. Each step solves Fθ = q by non-negative least squares, with
    F_ij = Σ tr(K⁻¹C_i K⁻¹C_j) and q_i = Σ eᵀK⁻¹C_i K⁻¹e, and is halved until the cost falls.
    """
    white = floor * np.eye(residuals.shape[1])

    def cost_of(variances: Floats) -> float:
        """−ln of the likelihood, less a constant."""
        covariance = np.tensordot(variances, kernels, 1) + white
        solved = np.linalg.solve(covariance, residuals[..., None])[..., 0]
        return float(np.linalg.slogdet(covariance)[1].sum() + (solved * residuals).sum()) / 2

    # At first every kind explains an equal share.
    powers = np.einsum("jsnn->j", kernels) + 1e-300
    variances = np.sum(residuals**2) / len(kernels) / powers * (powers > 1e-200)
    cost = cost_of(variances)
    for _ in range(_MOST_STEPS):
        precision = np.linalg.inv(np.tensordot(variances, kernels, 1) + white)
        step = _scoring_target(residuals, kernels, precision, floor) - variances
        for _ in range(_MOST_HALVINGS):
            new_cost = cost_of(variances + step)
            if new_cost < cost:
                break
            step /= 2
        else:
            break
        variances = variances + step
        gain = cost - new_cost
        cost = new_cost
        if gain < _CONVERGED:
            break
    return np.asarray(variances)


def _scoring_target(residuals: Floats, kernels: Floats, precision: Floats, floor: float) -> Floats:
    information = np.zeros((len(kernels), len(kernels)))
    score = np.zeros(len(kernels))
    for stretch, (residual, inverse) in enumerate(zip(residuals, precision, strict=True)):
        own = kernels[:, stretch]
        products = inverse @ own
        information += np.tensordot(products, products, ([1, 2], [2, 1]))
        solved = inverse @ residual
        score += own @ solved @ solved - floor * np.tensordot(products, inverse, 2)
    scale = np.sqrt(np.diag(information)) + 1e-150
    root = np.linalg.cholesky(information / np.outer(scale, scale) + 1e-9 * np.eye(len(scale)))
    target = nnls(root.T, np.linalg.solve(root, score / scale), maxiter=100 * len(scale))[0]
    return np.asarray(target / scale)

"""Bounded least squares. SciPy is avoided because numba loads it, if it is there, at every start."""

from collections.abc import Callable

import numpy as np

from beamd.units import Floats

Residuals = Callable[[Floats], Floats]

_NUDGE = 1e-4


def slopes(residuals: Residuals, point: Floats, high: Floats) -> Floats:
    """The (residuals, unknowns) Jacobian, by differences that stay below the upper bounds."""
    here, steps = residuals(point), np.diag(np.where(point + _NUDGE > high, -_NUDGE, _NUDGE))
    return np.stack([(residuals(point + step) - here) / step.sum() for step in steps], axis=1)


def minimise(residuals: Residuals, point: Floats, low: Floats, high: Floats) -> tuple[Floats, float]:
    """The nearest minimum of the sum of squares, and that sum, by Levenberg and Marquardt's method."""
    errors, damping = residuals(point), 1e-3
    for _ in range(40):
        jacobian = slopes(residuals, point, high)
        pull = -jacobian.T @ errors
        jacobian[:, held := (point <= low) & (pull < 0) | (point >= high) & (pull > 0)] = 0.0
        curvature = jacobian.T @ jacobian
        scale = np.diag(curvature.diagonal() + 1e-3 * curvature.diagonal().max() + 1e-12)
        while damping < 1e4:
            trial = np.clip(point + np.linalg.solve(curvature + damping * scale, pull * ~held), low, high)
            trial_errors = residuals(trial)
            if (gained := errors @ errors - trial_errors @ trial_errors) > 0:
                point, errors, damping = trial, trial_errors, damping / 10
                break
            damping *= 10
        if gained < 1e-4 * (errors @ errors) + 1e-12:
            break
    return point, float(errors @ errors)

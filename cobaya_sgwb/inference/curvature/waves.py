"""The convolution of eq. (8.1) for many curvature spectra at once, with its derivatives.

A pullback is the vector-Jacobian product, as in reverse-mode differentiation.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.spectra.smooth import BroadTerm, Pullback
from cobaya_sgwb.spectra.sources import convolution
from cobaya_sgwb.spectra.sources.cosmology import entry_factor
from cobaya_sgwb.spectra.spline import Spline

FINE_STEP, COARSE_STEP = 0.05, 0.1  # in ln f
_BELOW, _ABOVE = 3.0, 7.0
"""The e-folds under and over a frequency from which P counts."""
_MOST_ROWS = 64


class Convolution:
    """From P at `modes`, which are even steps in ln f, to h²Ω at `f`."""

    def __init__(self, f: Array, step: float = FINE_STEP, dtype: type = float) -> None:
        below, above = round(_BELOW / step), round(_ABOVE / step)
        first, weights = convolution.cubic_weights(np.log(f) / step)
        low, count = first.min(), np.ptp(first) + 4
        self.modes = step * np.arange(low - below, low + count + above)
        self._matrix: Array = convolution.matrix(step, below, above).astype(dtype)
        self._to_points: Array = np.zeros((count, len(f)))
        rows = first - low + np.arange(4)[:, None]
        self._to_points[rows, np.arange(len(f))] = convolution.TODAY * entry_factor(f) * weights
        self._buffer: Array = np.empty((0, 0, 0))

    def __getstate__(self) -> dict[str, Array]:
        return vars(self) | {"_buffer": np.empty((0, 0, 0))}

    def __call__(self, power: Array) -> Array:
        blocks = (power[i : i + _MOST_ROWS] for i in range(0, len(power), _MOST_ROWS))
        return np.vstack([self.with_pullback(block)[0] for block in blocks])

    def with_pullback(self, power: Array) -> tuple[Array, Pullback]:
        """For rows of P. The pullback holds until the next call."""
        columns = np.ascontiguousarray(power.T, self._matrix.dtype)
        halves = self._half_derivatives(columns)

        def pullback(score: Array) -> Array:
            on_grid = (self._to_points @ score.T).astype(halves.dtype)
            return 2 * np.einsum("mjn,mn->nj", halves, on_grid)

        return np.einsum("mjn,jn->nm", halves, columns) @ self._to_points, pullback

    def with_derivatives(self, power: Array, slopes: Array) -> tuple[Array, Array]:
        """For one P, whose derivatives by some parameters are `slopes` (parameter, mode)."""
        halves = self._half_derivatives(power[:, None])[..., 0]
        return halves @ power @ self._to_points, 2 * slopes @ halves.T @ self._to_points

    def _half_derivatives(self, columns: Array) -> Array:
        """C·P about each frequency of the grid, as (frequency, mode, spectrum)."""
        count, width = len(self._to_points), len(self._matrix)
        if self._buffer.shape != (shape := (count, *columns.shape)):
            self._buffer = np.zeros(shape, self._matrix.dtype)
        by_frequency, by_mode, by_spectrum = self._buffer.strides
        # Each frequency's window starts one mode later. All outside the windows stays zero.
        windows = as_strided(
            self._buffer, (count, width, shape[2]), (by_frequency + by_mode, by_mode, by_spectrum)
        )
        nearby = sliding_window_view(columns, width, axis=0).swapaxes(1, 2)
        if shape[2] == 1:
            windows[..., 0] = nearby[..., 0].copy() @ self._matrix
        else:
            np.matmul(self._matrix, nearby, out=windows)
        return self._buffer


class Waves:
    """From the coefficients of a spline of ln P, and of its broad term, to h²Ω.

    Beyond the knots, P is zero.
    """

    def __init__(
        self, spline: Spline, convolution: Convolution, broad: BroadTerm | None = None
    ) -> None:
        self._convolution, modes = convolution, convolution.modes
        self._basis = spline.basis(np.exp(modes))
        self._broad = broad.at(np.exp(modes)) if broad and broad.size else None
        self._is_inside = (modes >= spline.u[0]) & (modes <= spline.u[-1])
        self.correction: Array | float = 0.0
        """Added to h²Ω."""

    def correct(self, exact: "Waves", coefficients: Array) -> None:
        """Shift h²Ω so that its mean over these rows of coefficients is that of `exact`."""
        self.correction += np.mean(exact(coefficients) - self(coefficients), axis=0)

    def _power(self, coefficients: Array) -> tuple[Array, Pullback]:
        spline, rest = np.split(coefficients, [self._basis.shape[1]], axis=-1)
        # Subnormal numbers would slow the products a hundredfold.
        power = np.exp((spline @ self._basis.T).clip(-25, 25)) * self._is_inside
        if not self._broad:
            return power, lambda score: (score * power) @ self._basis
        broad, pullback = self._broad(rest)
        return power + broad * self._is_inside, lambda score: np.hstack(
            [(score * power) @ self._basis, pullback(score * self._is_inside)]
        )

    def __call__(self, coefficients: Array) -> Array:
        return self._convolution(self._power(coefficients)[0]) + self.correction

    def with_pullback(self, coefficients: Array) -> tuple[Array, Pullback]:
        power, to_coefficients = self._power(coefficients)
        omega, to_power = self._convolution.with_pullback(power)
        return omega + self.correction, lambda score: to_coefficients(to_power(score))

    def with_derivatives(self, coefficients: Array) -> tuple[Array, Array]:
        """h²Ω and its Jacobian, for one row of coefficients without a broad term."""
        power = self._power(coefficients)[0]
        omega, jacobian = self._convolution.with_derivatives(power, self._basis.T * power)
        return omega + self.correction, jacobian

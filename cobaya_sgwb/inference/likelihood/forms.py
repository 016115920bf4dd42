"""The Whittle likelihood of compressed spectra, and its approximations: eqs. (1.11) and (1.12).

The fast fits and Cobaya share it. Every form is zero where model and data agree, so −2 ln L behaves
as a χ². With m modes in a point and r = data/model:

    whittle     −m (r − 1 − ln r)   exact: the mean of m exponential powers is Gamma distributed
    gaussian    −m (r − 1)²/2       biased high
    lognormal   −m (ln r)²/2        biased low
    mix         ⅓ gaussian + ⅔ lognormal, as in Flauger et al., section 3.1
"""

from typing import get_args

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import unknown
from cobaya_sgwb.base.options.analysis import Form
from cobaya_sgwb.inference.likelihood.points import Points

FORMS: tuple[Form, ...] = get_args(Form)

_GAUSSIAN_SHARE = {"gaussian": 1.0, "lognormal": 0.0, "mix": 1 / 3}


class Likelihood:
    """ln L as a function of the model's h²Ω at `points`. A stack of models gives a stack."""

    def __init__(self, points: Points, form: str = "whittle") -> None:
        if form not in FORMS:
            raise unknown("likelihood", form, FORMS)
        self.points, self.form = points, form
        n = points.modes
        # Each form is a sum of r², r, ln²r, ln r and 1, with weights that depend on the data alone.
        if form == "whittle":
            self._linear, self._log = -n, n
            self._constant = float(n @ (1 + points.mean_log))
        else:
            gaussian, lognormal = _GAUSSIAN_SHARE[form] * n, (1 - _GAUSSIAN_SHARE[form]) * n
            self._square, self._linear = -gaussian * points.mean_square / 2, gaussian
            self._log_square, self._log = -lognormal / 2, -lognormal * points.mean_log
            self._constant = -float(gaussian.sum() + lognormal @ points.mean_log_square) / 2

    def __call__(self, model: Array) -> Array:
        ratio = self.points.omega / model
        return self._value(ratio, np.log(ratio))

    def with_score(self, model: Array) -> tuple[Array, Array]:
        """ln L, and ∂ ln L/∂model at each point."""
        ratio = self.points.omega / model
        log_ratio = np.log(ratio)
        slope = self._linear * ratio + self._log
        if self.form != "whittle":
            slope += 2 * (self._square * ratio**2 + self._log_square * log_ratio)
        slope /= model
        return self._value(ratio, log_ratio), np.negative(slope, out=slope)

    def _value(self, ratio: Array, log_ratio: Array) -> Array:
        value = ratio.dot(self._linear) + log_ratio.dot(self._log) + self._constant
        if self.form != "whittle":
            value += (ratio * ratio).dot(self._square) + (log_ratio * log_ratio).dot(
                self._log_square
            )
        return value

    def information(self, model: Array) -> Array:
        """The Fisher information −⟨∂² ln L/∂model²⟩ = modes/model² at each point."""
        return self.points.modes / model**2

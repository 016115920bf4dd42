"""The detection statistic: a matched-filter search for a background, with its global p-value.

The residuals of the best fit without a background are correlated with a bank of power laws and
bumps, after the nuisance directions are projected out. The statistic is the largest output, and its
p-value includes the look-elsewhere effect. See eqs. (5.2) to (5.6).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import code_of
from cobaya_sgwb.inference.checks.explanation import UNFITTED_GALAXY, explain
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.null import LAST_STEPS, NullFit, significance
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.inference.numerics.residuals import normal_scores

FALSE_ALARM_LEVEL = 0.01
NOT_FINITE = (
    "A test statistic is not finite, so the model cannot describe these data. Check the units, the "
    "arm lengths and the noise model."
)
_BUMP_WIDTHS = (0.1, 0.25, 0.6, 1.5)  # standard deviations in ln f
_FINER_BUMP_WIDTHS = (0.1, 0.16, 0.25, 0.35, 0.5, 0.8, 1.5)
"""Free shapes leave only the sharp part of a signal, which a template has to match more closely."""
_MARGINAL_LEVELS = (3.0, 6.0)
_LOUD_LEVEL = 6.0
"""Above it, realistic shapes bend so far towards the signal that first order understates it."""
_TILTS = np.arange(-4.0, 7.0)


@dataclass(frozen=True)
class Detection:
    """The result of the test for a background, which is section 5 of the method.

    Attributes
    ----------
    robust_p_value : float
        The probability that noise and foregrounds alone give so large an excess, marginalized over
        realistic errors in their spectral shapes.
    robust_sigma : float
        The same as a one-sided Gaussian significance, or 0 if that is negative. This is the
        significance to report.
    robust_detected : bool
        Whether that p-value is under 1%, and there is no veto. The reports call that evidence, and
        say "detected" only from 5σ.
    p_value, sigma, detected
        The same three, with the shapes that the fit itself assumes.
    exact_sigma : float
        The significance if the shapes are exact.
    explanation : str or None
        If p is under 1%, but not with realistic shapes, an error of shape that would explain it.
    vetoes : list of str
        The reasons for which no detection can be claimed, whatever the significance: for example
        power that is not Gaussian, or data that contradict the assumed instrument.
    model_sigma : float or None
        In the fit of a model, the robust significance of that model: √Δχ² between the fits with
        and without it, both with realistic shapes. It is what a forecast predicts, and there it
        equals `robust_sigma`. It makes no allowance for the model's free parameters, and the vetoes
        apply to it too. It is None for a reconstruction, and for a fit of noise alone.
    is_unfitted_galaxy : bool
        Whether `exact_sigma` is that of the Galactic foreground, which exact shapes did not fit.
    """

    p_value: float
    sigma: float
    detected: bool
    robust_p_value: float
    robust_sigma: float
    robust_detected: bool
    exact_sigma: float
    explanation: str | None = None
    vetoes: list[str] = field(default_factory=list)
    model_sigma: float | None = None
    is_unfitted_galaxy: bool = False

    def vetoed(self, reasons: Sequence[str]) -> Self:
        if not reasons:
            return self
        return replace(self, robust_detected=False, vetoes=[*self.vetoes, *reasons])

    @property
    def warnings(self) -> list[str]:
        if self.vetoes or self.robust_detected or not self.detected:
            return list(self.vetoes)
        remedy = "It counts only if the shapes are known better than that."
        if self.is_unfitted_galaxy:
            remedy = "This fit has no Galaxy. Pass --realistic, or --foregrounds galactic_2021."
        return [
            f"The excess of {self.sigma:,.1f}σ does not survive realistic errors in the shapes "
            f"of noise and foregrounds, which leave {self.robust_sigma:.1f}σ. {self.explanation} "
            f"{remedy}"
        ]


def _p_sigma_detected(log_p: float) -> tuple[float, float, bool]:
    return float(np.exp(log_p)), _sigma(log_p), bool(log_p < np.log(FALSE_ALARM_LEVEL))


def _sigma(log_p: float) -> float:
    """The one-sided Gaussian significance of eq. (5.6)."""
    return abs(float(np.minimum(ndtri_exp(log_p), 0.0)))


class Search:
    """The matched filters on the residuals of a null fit."""

    def __init__(self, fit: NullFit, *, is_realistic: bool = False) -> None:
        self.fit, self._is_realistic = fit, is_realistic

    @property
    def detects(self) -> bool:
        """Whether p < 0.01. It skips the Monte Carlo if bounds on p already decide that."""
        filters, level = self._search
        # The chance for the bank lies between that for one filter and the sum over all.
        if (one := ndtr(-level)) >= FALSE_ALARM_LEVEL or len(filters) * one < FALSE_ALARM_LEVEL:
            return bool(one < FALSE_ALARM_LEVEL)
        return bool(self.log_p < np.log(FALSE_ALARM_LEVEL))

    @cached_property
    def log_p(self) -> float:
        """The logarithm of the global p-value, eq. (5.5)."""
        filters, level = self._search
        if not np.isfinite(level):
            return np.nan
        # Far from the threshold, a robust significance needs only a rough count of the trials.
        if self._is_realistic and not _MARGINAL_LEVELS[0] < level < _MARGINAL_LEVELS[1]:
            return _log_global_p_value(filters, level, n_draws=len(filters))
        return _log_global_p_value(filters, level)

    @cached_property
    def _search(self) -> tuple[Array, float]:
        """The unit filters and the largest of their outputs: eqs. (5.3) and (5.4)."""
        points, position = self.fit.posterior.points, self.fit.maximum.position
        model, jacobian = self.fit.posterior.model(position)
        scores = normal_scores(points.omega / model, points.modes)
        offset = (self.fit.posterior.nuisance.mean - position) @ self._prior_root
        filters, norms = self._filters(jacobian)
        outputs = np.where(norms > 0, filters @ np.concatenate([scores, offset]), -np.inf)
        level, best = float(np.max(outputs)), int(np.argmax(outputs))
        if self.fit.has_strayed or (self._is_realistic and level > _LOUD_LEVEL):
            level = max(level, self._fitted_level(best))
        return filters[norms > 0], level

    def _fitted_level(self, found: int) -> float:
        """√Δχ² of a full fit of the template `found`, or of the best about the priors' means."""
        null = self.fit.posterior
        points, nuisance = null.points, null.nuisance
        model, jacobian = null.model(nuisance.mean)
        filters, norms = self._filters(jacobian)
        outputs = filters[:, : len(points)] @ ((points.omega - model) * self._whiten)
        gain = 0.0
        for i in {int(np.argmax(outputs)), *([found] if self._is_realistic else [])}:
            if outputs[i] > 0:
                signal = Signal.scaled(self._templates[i] * outputs[i] / norms[i])
                posterior = Posterior(points, nuisance, signal)
                top = posterior.maximum(np.r_[1, nuisance.mean], **LAST_STEPS)
                gain = max(gain, top.value - self.fit.maximum.value)
        return significance(gain) if gain > 0 else -np.inf

    def _filters(self, jacobian: Array) -> tuple[Array, Array]:
        """The unit filters, and the length of each template's part that cannot be absorbed."""
        # The priors enter as extra data, so that all of this is one least-squares problem.
        absorbed = np.linalg.qr(np.hstack([jacobian * self._whiten, self._prior_root]).T)[0]
        filters = np.pad(self._templates * self._whiten, [(0, 0), (0, len(jacobian))])
        filters -= filters @ absorbed @ absorbed.T
        norms = np.linalg.norm(filters, axis=1)
        return filters / np.where(norms > 0, norms, 1)[:, None], norms

    @cached_property
    def _templates(self) -> Array:
        null = self.fit.posterior
        return _bank(null.points.f, finer=self._is_realistic or null.nuisance.has_unknown_shape)

    @cached_property
    def _whiten(self) -> Array:
        null = self.fit.posterior
        return np.sqrt(null.likelihood.information(null.model(self.fit.maximum.position)[0]))

    @cached_property
    def _prior_root(self) -> Array:
        return np.linalg.cholesky(self.fit.posterior.nuisance.precision)


def verdict(log_ps: Sequence[float], exact: Nuisance, robust: Posterior) -> Detection:
    """Combine ln p with the analysis's own shapes, with `exact` ones, and with `robust` ones."""
    own, exact_log_p, robust_log_p = log_ps
    is_fragile = min(own, exact_log_p) < np.log(FALSE_ALARM_LEVEL) <= robust_log_p
    cause = explain(exact, robust) if is_fragile else None
    found = Detection(
        *_p_sigma_detected(own),
        *_p_sigma_detected(robust_log_p),
        _sigma(exact_log_p),
        explanation=cause and str(cause),
        is_unfitted_galaxy=code_of(cause or "") == UNFITTED_GALAXY,
    )
    return found.vetoed([] if np.isfinite(log_ps).all() else [NOT_FINITE])


def _bank(f: Array, *, finer: bool) -> Array:
    """The templates of eq. (5.2), as (template, f)."""
    u = np.log(f)
    rows = [np.exp(_TILTS[:, None] * (u - u.mean()))]
    for width in _FINER_BUMP_WIDTHS if finer else _BUMP_WIDTHS:
        step = width / 2 if finer and width > 0.2 else width
        centres = np.arange(u[0], u[-1] + step / 2, step)
        rows.append(np.exp(-(((u - centres[:, None]) / width) ** 2) / 2))
    return np.vstack(rows)


def _log_global_p_value(filters: Array, level: float, n_draws: int = 2000) -> float:
    """ln P(some filter exceeds `level`) on white noise, to about 2% however small it is.

    This is eq. (5.5), Owen, Maximov and Chertkov's estimator for a union of rare events. Each draw
    is forced over the level in one filter, and is weighted by 1/(number of filters over it).
    """
    rng = np.random.default_rng(0)
    log_one = float(log_ndtr(-level))
    forced = filters[np.arange(n_draws) % len(filters)]
    heights = -ndtri_exp(log_one + np.log(rng.random(n_draws)))
    noise = rng.standard_normal(forced.shape)
    noise += forced * (heights - np.sum(noise * forced, axis=1))[:, None]
    over = np.maximum(np.sum(noise @ filters.T >= level, axis=1), 1)
    return min(log_one + float(np.log(len(filters) * np.mean(1 / over))), 0.0)

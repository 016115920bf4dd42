"""Gaussian quadrature of the likelihood's sum over points, which needs far fewer frequencies.

Every form of the likelihood is a sum over points of (data) × (a smooth function of the model).
Within a narrow panel of frequencies that function is a parabola in ln f, so its values at three
nodes are enough, and the data go into the nodes' weights. Unlike averaging, this keeps the
information on slopes.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.resolution import SMOOTH, Resolution
from cobaya_sgwb.inference.likelihood.points import NOISE_COLUMNS, Points

PANEL_WIDTH = 0.17  # in ln f
PANEL_HERTZ = 0.025  # the response ripples with a period of 60 mHz
_RIPPLE_HERTZ = 0.004  # the width of its sharpest dips
_MIN_MODES = 30
_MAX_UNTHINNED_POINTS = 4
"""A panel with so few points would gain nothing from three nodes."""
_TERM_PENALTY = 25
"""In χ²: a polynomial's next term has to be seen at 5σ."""
_BEND_SIGMAS = 10
"""A panel whose data bend by more is halved."""
_HINT_SIGMAS = 1.5
"""An excess that may be a signal. A false one only costs a few points."""
_UNSEEN_SIGMAS = 5
"""A feature that the data do not show can be this loud, and still be in the posterior."""
_FEATURE_ERROR, _DEVIATION_ERROR = 0.005, 0.01
"""In ln L, for one panel. The second is for amplitudes as large as the prior's, which few are."""


def thinned(
    points: Points,
    breaks: ArrayLike,
    *,
    features: Resolution | None = None,
    deviations: Array | None = None,
    t_is_quiet: bool = False,
    has_free_shapes: bool = False,
) -> Points:
    """Fewer points that give the same likelihood, for spectra that are smooth between `breaks`.

    The breaks are the frequencies at which a spectrum or its derivatives may jump. Between them it
    is close to a power law, or else has the widths of `features`. An evidence also needs the
    `deviations` (mode, point) of free shapes to be resolved. If the signal is known to be under 1%
    of the noise in T, that channel needs only to follow the noise.
    """
    parts: list[Points] = []
    for pool in np.unique(points.pool):
        channel = points[points.pool == pool]
        is_noise = channel.is_t[0] and t_is_quiet
        cuts, width = (
            () if is_noise else breaks,
            PANEL_WIDTH * (3 if is_noise and not has_free_shapes else 1),
        )
        own = None if deviations is None else deviations[:, points.pool == pool]
        for rows in _panels(channel.f, np.array(cuts), width):
            if len(panel := channel[rows]) <= _MAX_UNTHINNED_POINTS:
                parts.append(panel)
                continue
            pieces = max(
                _pieces_for_features(panel, features) if features else 1,
                1 if own is None else _pieces_for_deviations(panel, own[:, rows]),
            )
            parts += map(_at_nodes, _cut(panel, pieces))
    return Points.joined(parts)


def _pieces_for_features(panel: Points, features: Resolution) -> float:
    """Into how many the panel must be cut, so that ln L is right for any feature that fits it.

    A feature of width ℓ that the data see at sσ leaves s (h/ℓ)³/40 out of the parabola of a piece
    of half-width h, and ln L is off by about that. The data bound s in two ways: by their excess
    over the nominal noise, and by how far they are from a parabola in the whole panel.
    """
    shape = np.log(panel.omega / panel.nominal)
    excess = panel.modes @ np.expm1(-shape.clip(-np.log(2))) ** 2
    narrowest = min(features.e_folds, features.hertz / panel.f[-1])
    if panel.modes @ np.expm1(shape) > _HINT_SIGMAS * np.sqrt(panel.modes.sum()):
        # Over the noise, even a power law bends, and has the ripples of the response.
        narrowest = min(narrowest, SMOOTH, _RIPPLE_HERTZ / panel.f[-1])
    loud, rough = (
        np.sqrt(max(chi2 - len(panel), 0) + _UNSEEN_SIGMAS**2)
        for chi2 in (excess, _chi2_of_parabolas(panel, shape))
    )
    half_width = np.log(panel.f[-1] / panel.f[0]) / 2
    falloff = (half_width / narrowest) ** 3 / 40
    return np.cbrt(min(loud * falloff, rough * max(falloff, 1)) / _FEATURE_ERROR)


def _pieces_for_deviations(panel: Points, deviations: Array) -> float:
    """The same for spectra of known shape, whose amplitudes are standard normal."""
    left_out = np.sqrt(_chi2_of_parabolas(panel, deviations / panel.smoothed))
    return np.cbrt(left_out / _DEVIATION_ERROR)


def _chi2_of_parabolas(panel: Points, curves: Array) -> float:
    """What the best parabola in ln f leaves of each of `curves`, which are fractions of h²Ω."""
    root = np.sqrt(panel.modes)
    span = np.linalg.qr(np.vander(np.log(panel.f / panel.f[0]), 3) * root[:, None]).Q
    weighted = curves * root
    return float(np.sum((weighted - weighted @ span @ span.T) ** 2))


def _cut(panel: Points, pieces: float) -> list[Points]:
    if (count := int(np.ceil(pieces))) <= 1:
        return [panel]
    if len(panel) <= _MAX_UNTHINNED_POINTS * count:
        return [
            panel[i : i + _MAX_UNTHINNED_POINTS]
            for i in range(0, len(panel), _MAX_UNTHINNED_POINTS)
        ]
    cuts = np.searchsorted(panel.f, np.geomspace(panel.f[0], panel.f[-1], count + 1)[1:-1])
    return [panel[slice(*ends)] for ends in pairwise(np.unique([0, *cuts, len(panel)]))]


def _panels(f: Array, breaks: Array, width: float) -> Iterator[slice]:
    """Even panels that cross neither a break nor a masked range."""
    reach = np.log(f) / width + f / PANEL_HERTZ
    steps = np.diff(np.log(f))
    gaps = 2 + np.flatnonzero(steps[1:] > 2.5 * steps[:-1])
    cuts = np.unique([0, *np.searchsorted(f, breaks), *gaps, len(f)])
    for start, stop in pairwise(cuts):
        first, last = reach[start], reach[stop - 1]
        inner = np.linspace(first, last, int(last - first) + 2)[1:-1]
        yield from (
            slice(*ends) for ends in pairwise([start, *np.searchsorted(reach, inner), stop])
        )


def _at_nodes(panel: Points) -> Points:
    """Replace a panel by three points at its Gauss nodes, which keep its weighted moments."""
    if len(panel) <= _MAX_UNTHINNED_POINTS or panel.modes.sum() < _MIN_MODES:
        return panel
    u = np.log(panel.f)
    centre, half_width = (u[0] + u[-1]) / 2, (u[-1] - u[0]) / 2
    x = (u - centre) / half_width
    powers, weight = np.vander(x, 5), panel.modes

    def fitted(values: Array, degree: int) -> tuple[Array, Array]:
        """The weighted least-squares polynomial: its values, and its coefficients."""
        columns = powers[:, 4 - degree :]
        coefficients = np.linalg.solve((columns.T * weight) @ columns, (weight * values) @ columns)
        return columns @ coefficients, coefficients

    # Gauss's nodes for these weights: the zeros of the cubic that is orthogonal to all parabolas.
    nodes = np.sort(np.roots([1, *-fitted(x**3, 2)[1]]).real)
    shares = (powers[:, 2:] @ np.linalg.inv(np.vander(nodes, 3))).T * weight
    modes = shares.sum(axis=1)
    # The shape of the data is divided out first, which leaves little to interpolate.
    shape = np.log(panel.omega / panel.nominal)
    trends = [fitted(shape, degree) for degree in (0, 1, 2)]
    # A term that the data do not call for would only add noise.
    costs = [
        weight @ (shape - values) ** 2 + _TERM_PENALTY * len(terms) for values, terms in trends
    ]
    trend, trend_coefficients = trends[int(np.argmin(costs))]
    # A loud signal is measured so well that even its slight bends count.
    is_curved = abs(trends[2][1][0]) * np.sqrt(weight.sum()) > _BEND_SIGMAS
    if (is_curved and len(panel) > 12) or (trend.mean() > 0.5 and len(panel) > 50):
        halves = panel[: len(panel) // 2], panel[len(panel) // 2 :]
        return Points.joined([_at_nodes(half) for half in halves])
    ratio = panel.omega / (panel.nominal * np.exp(trend))
    mean = shares @ ratio / modes
    if mean.min() <= 0:
        return panel
    nominal = np.exp(np.polyval(fitted(np.log(panel.nominal), 4)[1], nodes))
    omega = nominal * np.exp(np.polyval(trend_coefficients, nodes)) * mean
    templates = {
        name: nominal * (getattr(panel, name) / panel.nominal @ shares.T) / modes
        for name in NOISE_COLUMNS
    }
    log_ratio, log_mean = np.log(ratio), np.log(mean)
    mean_log = shares @ (log_ratio + panel.mean_log) / modes
    log_square = log_ratio**2 + 2 * log_ratio * panel.mean_log + panel.mean_log_square
    return Points(
        noise=panel.noise,
        f=np.exp(centre + half_width * nodes),
        omega=omega,
        modes=modes,
        **templates,
        nominal=nominal,
        smoothed=omega,
        pool=panel.pool[:3],
        is_t=panel.is_t[:3],
        mean_square=shares @ (ratio**2 * panel.mean_square) / modes / mean**2,
        mean_log=mean_log - log_mean,
        mean_log_square=shares @ log_square / modes - 2 * log_mean * mean_log + log_mean**2,
    )

"""Far fewer points with the same likelihood, for spectra that are smooth between known frequencies.

Every likelihood form is a sum over points of (data) × (a smooth function of the model). Within a
narrow panel that function is a parabola in ln f, so its values at three nodes are enough: the
data go into the nodes' weights. Unlike averaging, this keeps the information on slopes.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.points import NOISE_COLUMNS, Points

PANEL_WIDTH = 0.17  # in ln f
PANEL_HERTZ = 0.025  # the response ripples with a period of 60 mHz
_MIN_MODES = 30
_TERM_COST = 25
"""In χ²: a polynomial's next term has to be seen at 5σ."""
_BEND_SIGMAS = 10
"""A panel whose data bend by more is halved."""


def thinned(
    points: Points, breaks: Array, *, t_is_quiet: bool = False, has_free_shapes: bool = False
) -> Points:
    """`breaks` are the frequencies at which a spectrum or its derivatives may jump.

    If the signal is known to be under 1% of T's noise, T needs only follow the noise.
    """
    parts = []
    for pool in np.unique(points.pool):
        channel = points[points.pool == pool]
        is_noise = channel.is_t[0] and t_is_quiet
        cuts, width = (
            () if is_noise else breaks,
            PANEL_WIDTH * (3 if is_noise and not has_free_shapes else 1),
        )
        parts += [_at_nodes(channel[rows]) for rows in _panels(channel.f, np.array(cuts), width)]
    return Points.joined(parts)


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
    if len(panel) <= 4 or panel.modes.sum() < _MIN_MODES:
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
    costs = [weight @ (shape - values) ** 2 + _TERM_COST * len(terms) for values, terms in trends]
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
        name: nominal * (shares @ (getattr(panel, name) / panel.nominal)) / modes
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

"""The self-similar flow about an expanding bubble, in the bag model.

A wall slower than the Jouguet speed drives a shock ahead of it. Each speed of the shock fixes one
flow behind it, and each point of that flow could be the wall of a transition of some strength. So
one family of curves, integrated inwards once, serves all transitions.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.spectra.model import Value

SOUND_SPEED = 3**-0.5
_STEPS = 600


def jouguet_speed(alpha: Value) -> Value:
    """The least speed of a detonation: (c_s + √(α² + 2α/3))/(1 + α)."""
    return ((2 * alpha / 3 + alpha**2) ** 0.5 + SOUND_SPEED) / (1 + alpha)


def efficiency(alpha: Value, wall: Value) -> Value:
    """κ, the share of the released energy that moves the fluid: eq. (7.13) of the method."""
    if isinstance(alpha, float) and isinstance(wall, float):
        if wall <= SOUND_SPEED:
            return _subsonic(alpha, wall)
        return (_hybrid if wall < jouguet_speed(alpha) else _detonation)(alpha, wall)
    with np.errstate(all="ignore"):  # each fit is kept only where it holds
        fast = np.where(wall < jouguet_speed(alpha), _hybrid(alpha, wall), _detonation(alpha, wall))
        return np.where(wall <= SOUND_SPEED, _subsonic(alpha, wall), fast)


def _at_sound_speed(alpha: Value) -> Value:
    return alpha**0.4 / (0.017 + (0.997 + alpha) ** 0.4)


def _at_jouguet_speed(alpha: Value) -> Value:
    return alpha**0.5 / (0.135 + (0.98 + alpha) ** 0.5)


def _subsonic(alpha: Value, wall: Value) -> Value:
    cs, at_cs = SOUND_SPEED, _at_sound_speed(alpha)
    slow = wall**1.2 * 6.9 * alpha / (1.36 - 0.037 * alpha**0.5 + alpha)
    return cs**2.2 * slow * at_cs / ((cs**2.2 - wall**2.2) * at_cs + wall * cs**1.2 * slow)


def _hybrid(alpha: Value, wall: Value) -> Value:
    root, excess, at_cs = alpha**0.5, wall - SOUND_SPEED, _at_sound_speed(alpha)
    rise, reach = -0.9 * np.log(root / (1 + root)), jouguet_speed(alpha) - SOUND_SPEED
    bend = (excess / reach) ** 3 * (_at_jouguet_speed(alpha) - at_cs - reach * rise)
    return at_cs + excess * rise + bend


def _detonation(alpha: Value, wall: Value) -> Value:
    at_c, jouguet = alpha / (0.73 + 0.083 * alpha**0.5 + alpha), jouguet_speed(alpha)
    share = ((1 - wall) / (1 - jouguet)) ** 3
    scaled = jouguet**2.5 * _at_jouguet_speed(alpha)
    return scaled * at_c / (wall**2.5 * ((1 - share) * scaled + share * at_c))


def shell_thickness(alpha: Value, wall: Value) -> Value:
    """Δ_w, the relative thickness of the shell of moving fluid: eq. (7.11) of the method."""
    front, has_shock = wall, wall < jouguet_speed(alpha)
    if np.count_nonzero(has_shock) and np.ndim(wall):
        front, alpha = (np.broadcast_to(x, has_shock.shape).copy() for x in (wall, alpha))
        front[has_shock] = _shock_by_bisection(np.log(alpha[has_shock]), front[has_shock])
    elif np.count_nonzero(has_shock):
        front = np.where(has_shock, np.interp(np.log(alpha), *_all_shocks(float(wall))), wall)
    return (front - np.minimum(wall, SOUND_SPEED)) / np.maximum(wall, SOUND_SPEED)


def strongest(wall: Value) -> Value:
    """The largest α that has a solution. Beyond it the fluid would have to outrun the wall."""
    flows = _flows()
    return np.exp(np.interp(wall, flows.last_wall, flows.last_log_alpha, right=np.inf))


def has_solution(alpha: Value, wall: Value) -> Value:
    is_detonation = wall >= jouguet_speed(alpha)
    # Detonations need none of the flows, which take a moment to find.
    return is_detonation if np.all(is_detonation) else is_detonation | (alpha <= strongest(wall))


class _Flows(NamedTuple):
    """Behind ever faster shocks. Each array of points is (shock, step inwards)."""

    shock: Array
    xi: Array
    keys: Array
    """The flow's number − iξ, flattened. Complex numbers sort by their real part first."""
    v: Array
    log_enthalpy: Array
    """Relative to that outside."""
    last_wall: Array
    """Where the fluid is as fast as ξ, after a first entry for ξ = 0."""
    last_log_alpha: Array


def _relative(xi: Array | float, v: Array) -> Array:
    """The fluid's speed towards a front at ξ, in the front's frame."""
    return (xi - v) / (1 - xi * v)


@cache
def _flows() -> _Flows:
    strengths = np.concatenate([np.arange(-30, -6, 0.5), np.arange(-6, 9, 0.05)])
    shock = SOUND_SPEED + (1 - SOUND_SPEED) * expit(strengths)
    t = logit((3 * shock**2 - 1) / (2 * shock))
    state = np.array([shock, np.log((9 * shock**2 - 1) / (3 * (1 - shock**2)))])
    step = (np.maximum(t, 0) + 2 - t) / _STEPS

    def rates(t: Array, state: Array) -> Array:
        """Of ξ and ln enthalpy, in t = logit v. They stop a little after the fluid passes ξ."""
        xi, v = state[0], expit(t)
        mu = _relative(xi, v)
        slopes = [xi * (1 - xi * v) * (3 * mu**2 - 1) / 2, 4 * mu * v]
        return np.array(slopes) / (1 + v) * (mu > -0.3)

    points = [(*state, expit(t))]
    for _ in range(_STEPS):
        # The midpoint rule, on all curves at once.
        state = state + step * rates(t + step / 2, state + step / 2 * rates(t, state))
        t = t + step
        points.append((*state, expit(t)))
    xi, log_enthalpy, v = np.transpose(points, (1, 2, 0))
    rows, after = np.arange(len(xi)), (xi > v).sum(axis=1)
    last = np.column_stack([[0, 0], _where_falling(xi - v, 0.0, rows, after, xi, log_enthalpy)])
    keys = (rows[:, None] - 1j * xi).ravel()
    return _Flows(shock, xi, keys, v, log_enthalpy, last[0], last[1] - np.log(3))


def _where_falling(
    falling: Array, level: Value, rows: Array, after: Array, *others: Array
) -> Array:
    """Each of `others` where `falling` passes `level`, just before the step `after` of `rows`."""
    after = after.clip(1, _STEPS)
    before, beyond = falling[rows, after - 1], falling[rows, after]
    share = (before - level) / (before - beyond + 1e-300)
    return np.array([(1 - share) * x[rows, after - 1] + share * x[rows, after] for x in others])


def _flows_past(wall: Value) -> tuple[Value, Value]:
    """The numbers of the flows just before and just after those that could have this wall."""
    flows = _flows()
    first = np.searchsorted(flows.shock, wall, "right")
    return np.maximum(first - 1, 0), np.maximum(np.searchsorted(flows.last_wall[1:], wall), first)


def _shocks(rows: Array, wall: Value) -> tuple[Array, Array]:
    """ln α and the speed of the shock, if the flows with these numbers end at this wall.

    The two flows of `_flows_past` stand for the weakest and the strongest transition with a shock.
    """
    flows, behind = _flows(), np.minimum(wall, SOUND_SPEED)
    is_last, rows = rows == _flows_past(wall)[1], np.minimum(rows, len(flows.shock) - 1)
    after = np.searchsorted(flows.keys, rows - 1j * wall) - rows * (_STEPS + 1)
    with np.errstate(all="ignore"):  # those two flows do not reach the wall
        v, log_enthalpy = _where_falling(flows.xi, wall, rows, after, flows.v, flows.log_enthalpy)
        ahead = _relative(wall, v)
        # The junction at the wall gives α just ahead of it, where the shock has heated the fluid.
        local = (behind - ahead) * (1 - 3 * ahead * behind) / (3 * behind * (1 - ahead**2))
        # At the Jouguet speed, the shock has merged with the wall.
        merged = np.log((wall - SOUND_SPEED) ** 2 / (1 - wall**2))
        log_alpha = np.where(flows.shock[rows] > wall, np.log(local) + log_enthalpy, merged)
    fastest = np.interp(wall, flows.last_wall[1:], flows.shock)
    shock = np.maximum(np.where(is_last, fastest, flows.shock[rows]), wall)
    return np.where(is_last, np.log(strongest(wall)), log_alpha), shock


@lru_cache(maxsize=256)
def _all_shocks(wall: float) -> tuple[Array, Array]:
    """ln α, ascending, and the speed of the shock."""
    first, last = _flows_past(wall)
    log_alpha, shock = _shocks(np.arange(first, last + 1), wall)
    return np.maximum.accumulate(log_alpha), shock


def _shock_by_bisection(log_alpha: Array, wall: Array) -> Array:
    """What interpolation in `_all_shocks` gives, for many walls, from a few flows for each."""
    low, high = _flows_past(wall)
    while np.any(high - low > 1):
        middle = (low + high) // 2
        is_above = (_shocks(middle, wall)[0] > log_alpha) & (middle > low)
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    (weaker, stronger), (slower, faster) = _shocks(np.array([low, high]), wall)
    share = np.clip((log_alpha - weaker) / np.maximum(stronger - weaker, 1e-300), 0, 1)
    return slower + share * (faster - slower)

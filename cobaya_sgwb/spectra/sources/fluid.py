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
    if np.ndim(wall):
        return np.vectorize(shell_thickness)(alpha, wall)
    front, has_shock = wall, wall < jouguet_speed(alpha)
    if np.any(has_shock):
        front = np.where(has_shock, np.interp(np.log(alpha), *_shocks_ahead_of(wall)), wall)
    return (front - min(wall, SOUND_SPEED)) / max(wall, SOUND_SPEED)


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
    ends = _where_falling(xi - v, 0.0, xi, log_enthalpy)
    last = np.column_stack([[0, 0], ends])
    return _Flows(shock, xi, v, log_enthalpy, last[0], last[1] - np.log(3))


def _where_falling(falling: Array, level: float, *others: Array) -> Array:
    """Each of `others` where `falling` passes `level`, along each curve."""
    rows, after = np.arange(len(falling)), (falling > level).sum(axis=1).clip(1, _STEPS)
    before, beyond = falling[rows, after - 1], falling[rows, after]
    share = (before - level) / (before - beyond + 1e-300)
    return np.array([(1 - share) * x[rows, after - 1] + share * x[rows, after] for x in others])


@lru_cache(maxsize=256)
def _shocks_ahead_of(wall: float) -> tuple[Array, Array]:
    """ln α, ascending, and the speed of the shock."""
    flows, behind = _flows(), min(wall, SOUND_SPEED)
    rows = (flows.shock > wall) & (flows.last_wall[1:] < wall)
    v, log_enthalpy = _where_falling(flows.xi[rows], wall, flows.v[rows], flows.log_enthalpy[rows])
    ahead = _relative(wall, v)
    # The junction at the wall gives α just ahead of it, where the shock has heated the fluid.
    local = (behind - ahead) * (1 - 3 * ahead * behind) / (3 * behind * (1 - ahead**2))
    pairs = [*zip(np.log(local) + log_enthalpy, flows.shock[rows], strict=True)]
    if wall > SOUND_SPEED:  # at the Jouguet speed, the shock has merged with the wall
        pairs.insert(0, (np.log((wall - SOUND_SPEED) ** 2 / (1 - wall**2)), wall))
    fastest = np.interp(wall, flows.last_wall[1:], flows.shock)
    log_alpha, shock = np.transpose([*pairs, (np.log(strongest(wall)), max(fastest, wall))])
    return np.maximum.accumulate(log_alpha), shock

"""Find the peaks of a posterior of which only values are known: no derivatives, no amplitude."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics.mixtures import Kernel
from cobaya_sgwb.inference.numerics.optimize import Maximum, maximize
from cobaya_sgwb.inference.numerics.priors import FLAT_EDGE

_SWEEP_POINTS = 12
_MAX_ESCAPES = 8
_MAX_HALVINGS, _MAX_WIDENINGS = 8, 4


@dataclass(frozen=True, eq=False)
class Target:
    """A posterior in coordinates whose priors are standard normal, or flat with unit variance."""

    evaluate: Callable[[Array], Array]
    """Positions -> rows, each of ln L, the terms that it is the sum of, and derived values."""
    is_flat: Array
    n_derived: int
    inverse_temperature: float = 1.0
    """The power of the likelihood."""
    bluntness: Array | None = None
    """Each term of ln L has a power that is so many times higher, up to 1."""
    periods: Mapping[int, float] = field(default_factory=dict)
    """Of the likelihood, in those coordinates in which it repeats."""

    @property
    def size(self) -> int:
        return len(self.is_flat)

    @property
    def edges(self) -> Array:
        return np.where(self.is_flat, FLAT_EDGE * (1 - 1e-12), np.inf)

    @property
    def cost_of_curvature(self) -> int:
        """In evaluations."""
        return (self.size + 1) * (self.size + 2) // 2

    def __call__(self, x: Array) -> Array:
        return self.log_density(np.atleast_2d(x), self.evaluate(np.atleast_2d(x)))

    def log_density(self, x: Array, rows: Array) -> Array:
        """Not normalized: its integral is the evidence. `rows` are what `evaluate` gave."""
        normal = -(x**2 + np.log(2 * np.pi)) / 2
        log_prior = np.where(self.is_flat, -np.log(2 * FLAT_EDGE), normal).sum(axis=1)
        if self.bluntness is None:
            return log_prior + self.inverse_temperature * rows[:, 0]
        powers = np.minimum(self.inverse_temperature * self.bluntness, 1)
        return log_prior + (self.terms(rows) * powers).sum(axis=1)

    def terms(self, rows: Array) -> Array:
        return rows[:, 1 : rows.shape[1] - self.n_derived]

    def at_power(self, inverse_temperature: float) -> "Target":
        return replace(self, inverse_temperature=inverse_temperature)

    def from_prior(self, count: int, rng: np.random.Generator) -> Array:
        shape = count, self.size
        flat = rng.uniform(-FLAT_EDGE, FLAT_EDGE, shape)
        return np.where(self.is_flat, flat, rng.standard_normal(shape))


def _differences(target: Target, x: Array, value: float, moves: Array) -> tuple[Array, Array]:
    """The first and second derivatives along the rows of `moves`, in units of those."""
    rows, columns = np.triu_indices(len(x))
    rises = target(x + np.vstack([moves, moves[rows] + moves[columns]])) - value
    # Beyond a cut in the prior there is nothing to learn.
    rises[~np.isfinite(rises)] = np.nan
    single, bends = rises[: len(x)], np.empty((len(x), len(x)))
    bends[rows, columns] = bends[columns, rows] = rises[len(x) :] - single[rows] - single[columns]
    bends = np.nan_to_num(bends)
    return np.nan_to_num(single - bends.diagonal() / 2), bends


class FiniteDifferences:
    """Derivatives by finite differences, whose steps follow the curvature that was last seen."""

    def __init__(self, target: Target) -> None:
        self._target, self._widths = target, np.full(target.size, 0.01)

    def at(self, x: Array, value: float) -> tuple[Array, Array]:
        """The gradient, and the size of the curvature along each of its axes, as a matrix."""
        # Steps point inwards. They stay well above the rounding error of `value`, and above the
        # jumps of a tabulated likelihood.
        share = min(max(0.3, (1e-9 * abs(value)) ** 0.5), 1)
        steps = np.where(x > 0, -1, 1) * np.minimum(share * self._widths, 0.02)
        slopes, bends = _differences(self._target, x, value, np.diag(steps))
        gradient = slopes / steps
        values, axes = np.linalg.eigh(bends)
        curvature = (axes * np.abs(values)) @ axes.T / steps / steps[:, None]
        self._widths = (1 + np.abs(bends.diagonal()) / steps**2) ** -0.5
        return gradient, curvature


def climb(target: Target, start: Array, max_steps: int = 60) -> Maximum:
    slopes, best = FiniteDifferences(target), -np.inf

    def objective(x: Array) -> tuple[float, Array, Array]:
        nonlocal best
        value = float(target(x)[0])
        if value <= best:  # the step is refused, so its derivatives are not needed
            return value, np.zeros(len(x)), np.eye(len(x))
        best = value
        return value, *slopes.at(x, value)

    edges, scale = target.edges, np.ones(target.size)
    return maximize(objective, start, -edges, edges, scale, tolerance=0.02, max_steps=max_steps)


def ascents(target: Target, start: Array, rng: np.random.Generator) -> Iterator[Maximum]:
    """Ever higher peaks, from anywhere.

    Where a part of the model has vanished there is no slope to follow, so a sweep looks further.
    """
    for _ in range(1 + _MAX_ESCAPES):
        peak = climb(target, start)
        start, value = coordinate_scan(target, peak.position, rng)
        if peak.converged:
            yield peak
            if value < peak.value + 1:
                return
    if not peak.converged:
        yield peak


def coordinate_scan(target: Target, x: Array, rng: np.random.Generator) -> tuple[Array, float]:
    """Move each coordinate in turn to the best of some values all over its prior."""
    for i in rng.permutation(target.size):
        trials = np.tile(x, (_SWEEP_POINTS + 1, 1))
        spread = (np.arange(_SWEEP_POINTS) + rng.random()) / _SWEEP_POINTS
        trials[1:, i] = FLAT_EDGE * (2 * spread - 1)
        values = target(trials)
        x = trials[values.argmax()]
    return x, float(values.max())


def kernel_at(target: Target, x: Array, value: float, curvature: Array | None = None) -> Kernel:
    """A Gaussian that stands for the posterior near `x`, where its logarithm is `value`."""
    if curvature is None:
        curvature = FiniteDifferences(target).at(x, value)[1]
    precisions, axes = np.linalg.eigh(curvature)
    widths = (1 + precisions.clip(0)) ** -0.5

    def at_both_ends(steps: Array) -> Array:
        ends = np.clip([*(x + steps), *(x - steps)], -target.edges, target.edges)
        return target(ends).reshape(2, -1)

    # A tabulated likelihood has small jumps, which short steps take for curvature. So the kernel
    # is widened while a step of 2σ along some axis costs much less than it should.
    ends = at_both_ends(2 * (axes * widths).T)
    for _ in range(_MAX_WIDENINGS):
        if np.all(value - ends.mean(axis=0) + 2 * widths**2 > 0.5):
            break
        moves = (axes * widths).T
        sizes, turn = np.linalg.eigh(4 * _differences(target, x, value, moves / 2)[1])
        sizes, turn = np.linalg.eigh((turn * np.abs(sizes)) @ turn.T + moves @ moves.T)
        if sizes.min() > 0.5:
            break
        axes, widths, _ = np.linalg.svd(moves.T @ turn / np.sqrt(sizes.clip(0.01, 1)))
        ends = at_both_ends(2 * (axes * widths).T)
    # The curvature at one point cannot tell that a ridge bends away. So each axis is halved until
    # such a step costs about what it should.
    unsure = np.arange(len(x))
    for _ in range(_MAX_HALVINGS):
        if not len(unsure := unsure[ends.max(axis=0) < value - 4]):
            break
        widths[unsure] /= 2
        ends = at_both_ends(2 * (axes * widths).T[unsure])
    return Kernel(x, axes / widths)

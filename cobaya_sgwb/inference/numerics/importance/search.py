"""Keep a list of a posterior's peaks, and search until no new ones appear.

No check of importance weights can see a peak that no draw has come near. So the evidence is
trusted only once many searches in a row have found nothing that the proposal lacks.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logsumexp, softmax

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.numerics.importance.peaks import (
    Target,
    ascents,
    climb,
    coordinate_scan,
    kernel_at,
)
from cobaya_sgwb.inference.numerics.mixtures import Kernel, Mixture
from cobaya_sgwb.inference.numerics.optimize import Maximum

Coverage = Callable[[Array, float], bool]
"""Whether the proposal goes often enough to a position, given the ln posterior there."""

_MAX_LOG_MASS_DEFICIT = 25
"""A peak whose ln mass is further than this below the best is not listed."""
_MIN_MASS_SHARE = 1e-3
"""A peak with a smaller share of the mass cannot move ln Z, and does not prolong the search."""
_SAME_PEAK = 2.0
"""A point belongs to the listed peaks if their Gaussians give its ln posterior to within this."""
_SEARCHES_A_PEAK, _MOST_FRUITLESS = 5, 200
"""With m alike peaks, 5m searches miss one more of them with a probability of about e⁻⁵."""
_NOT_GAUSSIAN, _PARTS_OF_A_RIDGE = 0.3, 4  # the first is in ln Z
_NEIGHBOURS, _MOST_OUTLIERS, _FRUITLESS_CLIMBS = 16, 200, 12
_NEAR_SHARE, _NEAR_WIDENING = 0.3, 2.5


class SearchBudget(NamedTuple):
    searches: int
    """From random points of the prior, in any case."""
    survey_points: int
    until_saturated: bool
    """Whether a posterior with several peaks gets more searches."""


@dataclass
class PeakSearch:
    """Each peak is the Gaussian of Laplace's approximation. All fields can be stored as arrays."""

    centres: list[Array] = field(default_factory=list)
    roots: list[Array] = field(default_factory=list)
    """As in `Kernel`."""
    log_masses: list[float] = field(default_factory=list)
    discoveries: int = 0
    """Peaks that mattered, and that were new when they were found."""
    searches: int = 0
    fruitless: int = 0
    """Searches since the last discovery."""
    surveyed: int = 0
    """The points of the last complete survey."""

    @property
    def kernels(self) -> list[Kernel]:
        return [Kernel(*pair) for pair in zip(self.centres, self.roots, strict=True)]

    def adds_to(self, log_z: float) -> bool:
        """Whether it lists several peaks that matter, or one that draws of this evidence lack."""
        return bool(self.centres) and bool(
            np.sum(softmax(self.log_masses) > _MIN_MASS_SHARE) > 1
            or max(self.log_masses) > log_z + 2
        )

    def mixture(self) -> Mixture:
        """A fifth is shared evenly, since Laplace's masses can be far off."""
        shares = 0.8 * softmax(self.log_masses) + 0.2 / len(self.centres)
        return Mixture(shares, self.kernels, Mixture.evenly(self.kernels).dof)

    def is_done(self, budget: SearchBudget) -> bool:
        needed = min(_SEARCHES_A_PEAK * self.discoveries, _MOST_FRUITLESS)
        return (
            self.searches >= budget.searches
            and self.surveyed >= budget.survey_points
            and (not budget.until_saturated or self.discoveries < 2 or self.fruitless >= needed)
        )

    def complete(
        self, target: Target, budget: SearchBudget, rng: np.random.Generator, covers: Coverage
    ) -> Iterator[bool]:
        """Yields after each search or climb whether that made a discovery."""
        if self.surveyed < budget.survey_points:
            yield from self._survey(target, budget.survey_points, rng, covers)
        while not self.is_done(budget):
            yield self.search_once(target, rng, covers)

    def compare_with(self, log_z: float) -> None:
        """Peaks whose Gaussians do not add up to the evidence are points of a ridge or a plateau.

        Their number then says nothing of how many parts the posterior has.
        """
        if self.centres and abs(logsumexp(self.log_masses) - log_z) > _NOT_GAUSSIAN:
            self.discoveries = min(self.discoveries, _PARTS_OF_A_RIDGE)

    def search_once(
        self, target: Target, rng: np.random.Generator, covers: Coverage | None = None
    ) -> bool:
        """From a random point of the prior. Whether it made a discovery."""
        start = target.from_prior(1, rng)[0]
        self.searches, self.fruitless = self.searches + 1, self.fruitless + 1
        # A sweep leads off a plateau, but it also leads past a low peak to a high one.
        if self.searches % 2:
            start = coordinate_scan(target, start, rng)[0]
        return self.add(target, ascents(target, start, rng), covers)

    def _survey(
        self, target: Target, count: int, rng: np.random.Generator, covers: Coverage
    ) -> Iterator[bool]:
        """Climb from those of many points that stand out. Few searches lead to a narrow peak."""
        points = target.from_prior(count, rng)
        if self.centres:
            known = self.mixture()
            wide = [Kernel(kernel.centre, kernel.root / _NEAR_WIDENING) for kernel in known.kernels]
            near = Mixture(known.shares, wide, known.dof).draw(int(_NEAR_SHARE * count), rng)
            near = near[np.all(np.abs(near) < target.edges, axis=1)]
            points[: len(near)] = near
        values = target(points)
        for candidates in _candidate_starts(points, values):
            fruitless = 0
            for i in (i for i in candidates if not self._explains(points[i], values[i])):
                is_fruitful = self.add(target, [climb(target, points[i])], covers)
                yield is_fruitful
                if (fruitless := 0 if is_fruitful else fruitless + 1) == _FRUITLESS_CLIMBS:
                    break
        self.surveyed = count

    def add(self, target: Target, peaks: Iterable[Maximum], covers: Coverage | None = None) -> bool:
        """List those that are new, with their periodic images. Whether any was a discovery."""
        outcomes = []
        for peak in peaks:
            outcomes.append(self._add_one(target, peak, covers))
            if outcomes[-1] != "ignored":
                for image in _images(target, peak):
                    copy = climb(target, image, max_steps=15)
                    outcomes.append(self._add_one(target, copy, covers))
        return "discovery" in outcomes

    def _add_one(
        self, target: Target, peak: Maximum, covers: Coverage | None
    ) -> Literal["ignored", "listed", "discovery"]:
        floor = max(self.log_masses, default=-np.inf) - _MAX_LOG_MASS_DEFICIT
        # No kernel is wider than the prior.
        height = peak.value + target.size / 2 * np.log(2 * np.pi)
        if not height > floor or self._explains(peak.position, peak.value):
            return "ignored"
        kernel = kernel_at(target, peak.position, peak.value, peak.fisher)
        if (log_mass := height - kernel.log_det) < floor:
            return "ignored"
        known = logsumexp([-np.inf, *self.log_masses])
        matters = log_mass > known + np.log(_MIN_MASS_SHARE)
        if is_discovery := matters and not (covers and covers(peak.position, peak.value)):
            # A far greater peak shows that the earlier ones did not matter.
            is_far_greater = log_mass + np.log(_MIN_MASS_SHARE) >= known
            self.discoveries = 1 if is_far_greater else self.discoveries + 1
            self.fruitless = 0
        rows = [*zip(self.centres, self.roots, self.log_masses, strict=True)]
        rows = [row for row in rows if row[2] > log_mass - _MAX_LOG_MASS_DEFICIT]
        rows.append((kernel.centre, kernel.root, log_mass))
        self.centres, self.roots, self.log_masses = map(list, zip(*rows, strict=True))
        return "discovery" if is_discovery else "listed"

    def _explains(self, x: Array, value: float) -> bool:
        terms = [
            log_mass + kernel.log_det - np.sum(kernel.whiten(x[None]) ** 2) / 2
            for kernel, log_mass in zip(self.kernels, self.log_masses, strict=True)
        ]
        return value < logsumexp([-np.inf, *terms]) - len(x) / 2 * np.log(2 * np.pi) + _SAME_PEAK


def _candidate_starts(points: Array, values: Array) -> tuple[Array, Array]:
    """Two lists of the rows of `points` that may be on a peak of their own, the likeliest first.

    The first are higher than all their neighbours, as in topographical optimization. The second
    are far above the plane through their neighbours: the flank of a narrow peak on a broad one.
    """
    rows = np.flatnonzero(values > -np.inf)
    if len(rows) <= _NEIGHBOURS:
        return rows, rows[:0]
    x, y = points[rows], values[rows]
    near = KDTree(x).query(x, 1 + _NEIGHBOURS)[1][:, 1:]
    tops = np.flatnonzero(y > y[near].max(axis=1))
    # (point, neighbour, term). The constant term is the plane's height at the point itself.
    design = np.insert(x[near] - x[:, None], 0, 1, axis=2)
    rises = (y[near] - y[:, None])[..., None]
    planes = np.linalg.pinv(design) @ rises
    scatter = np.median(np.abs(rises - design @ planes), axis=(1, 2))
    scores = -planes[:, 0, 0] / (scatter + 1)
    outliers = np.argsort(-scores)[:_MOST_OUTLIERS]
    return rows[tops[np.argsort(-y[tops])]], rows[outliers[scores[outliers] > 1]]


def _images(target: Target, peak: Maximum) -> Array:
    """The peak's copies at whole periods from it. One that is just outside counts at the edge."""
    columns, steps = list(target.periods), []
    for column, period in target.periods.items():
        turns = np.ceil(2 * target.edges[column] / period)
        steps.append(period * np.arange(-turns, turns + 1))
    if not columns:
        return np.empty((0, target.size))
    shifts = np.array([shift for shift in product(*steps) if any(shift)])
    images = np.tile(peak.position, (len(shifts), 1))
    images[:, columns] += shifts
    images = np.unique(images.clip(-target.edges, target.edges), axis=0)
    return images[target(images) > peak.value - _MAX_LOG_MASS_DEFICIT]

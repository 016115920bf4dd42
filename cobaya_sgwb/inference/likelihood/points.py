"""The data vector of the likelihood: all channels' points in one list, and their rebinning."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array, Groups, OmegaFunction, interpolated_rows, log_grid
from cobaya_sgwb.data.dataset import Channel, Dataset
from cobaya_sgwb.instrument.noise import NoiseModel

NOISE_COLUMNS = ("acceleration", "metrology", "third", "backlink", "links")
"""The templates of A_acc², P_OMS², Q and B², and those of single links."""
SPECTRA = ("omega", "nominal", "smoothed", *NOISE_COLUMNS)
_CELL_HERTZ = 2e-3
"""The links' templates ripple with a period of 60 mHz, and faster beside the nulls."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Points:
    """Compressed points in ascending order of frequency. All spectra are in the units of h²Ω."""

    noise: NoiseModel
    f: Array
    omega: Array
    modes: Array
    acceleration: Array
    metrology: Array
    third: Array
    backlink: Array
    links: Array
    """The parts of `acceleration` and `metrology`, as (noise, template, point): eq. (4.8)."""
    nominal: Array
    """The noise at the nominal amplitudes."""
    smoothed: Array
    """The data smoothed over neighbours: a stand-in for the model before there is a fit."""
    pool: Array
    """The index of the point's channel. Channels that have the same model share one."""
    is_t: Array
    # A and E have one model when the arms are equal, so they are stored as their mean. With
    # u = (single channel)/(that mean), these averages keep every likelihood form exact.
    mean_square: Array
    mean_log: Array
    mean_log_square: Array

    @classmethod
    def of(cls, data: Dataset, names: Iterable[str] | None = None) -> Self:
        pools: list[list[str]] = []
        for name in data.channels if names is None else names:
            if pools and _same_model(data.channels[pools[-1][0]], data.channels[name]):
                pools[-1].append(name)
            else:
                pools.append([name])
        parts = [
            _pooled([data.channels[name] for name in pool], data.noise, i, is_t=pool == ["TT"])
            for i, pool in enumerate(pools)
        ]
        return cls.joined(parts)

    @classmethod
    def with_a_and_e_merged(cls, data: Dataset) -> Self:
        """With the inverse-variance mean of A and E, even if their models differ.

        Their difference holds no background, and is where unequal links and the Galaxy's uneven
        sky show most.
        """
        if not {"AA", "EE"} <= set(data.channels):
            return cls.of(data)
        a, e, *others = (cls.of(data, [name]) for name in data.channels)
        both = cls.joined([a, e])
        pairs = Groups(a.nearest(both.f), both.modes / both.nominal**2)
        mean = both.averaged(pairs, pairs.mean(both.f))
        return cls.joined([mean, *(replace(t, pool=t.pool + 1) for t in others)])

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> Self:
        columns = {n: np.concatenate([getattr(p, n) for p in parts], axis=-1) for n in _COLUMNS}
        return cls(noise=parts[0].noise, **columns)[np.argsort(columns["f"], kind="stable")]

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(
            noise=self.noise, **{name: getattr(self, name)[..., rows] for name in _COLUMNS}
        )

    def nearest(self, f: Array) -> Array:
        """The row of the point that is nearest to each frequency."""
        return np.searchsorted(np.sqrt(self.f[1:] * self.f[:-1]), f)

    def at(self, f: Array) -> Self:
        """One channel's points, interpolated to the nearly equal frequencies of another."""
        if np.array_equal(f, self.f):
            return self
        nearest = self[self.nearest(f)]
        spectra: dict[str, Any] = {
            n: interpolated_rows(f, self.f, getattr(self, n)) for n in ("modes", *SPECTRA)
        }
        return replace(nearest, f=f, **spectra)

    def template(self, omega: OmegaFunction) -> Array:
        """A spectrum of fixed shape at these points, averaged as the data were."""
        return omega(self.f)

    @property
    def nodes(self) -> Array:
        """Frequencies as (node, point). The mean of a spectrum at them stands for `template`."""
        return self.f[None]

    def smoothed_at(self, others: "Points") -> Array:
        """`smoothed`, carried to fewer points of the same channels."""
        ratio = np.empty(len(others))
        for pool in np.unique(others.pool):
            here, there = self.pool == pool, others.pool == pool
            own = self.smoothed[here] / self.nominal[here]
            ratio[there] = np.exp(np.interp(others.f[there], self.f[here], np.log(own)))
        return ratio * others.nominal

    def coarsened(self, edges: Array | float, shape: Array | None = None) -> "CoarsePoints":
        """Rebin by inverse variance, eq. (1.10), between `edges` or to so many points a decade.

        Channel T is kept apart from the others. A spectrum is then evaluated once for a whole
        group. That is exact for a flat spectrum, or for multiples of `shape` if it is given at the
        present points. Use the Whittle likelihood on the result.
        """
        if np.ndim(edges) == 0:
            edges = log_grid(self.f[0], self.f[-1], float(edges))
        cell = np.searchsorted(np.asarray(edges)[1:-1], self.f, side="right")
        # Weights that followed the data would bias the means of points with few modes.
        weight = self.modes / (self.nominal + (0 if shape is None else shape)) ** 2
        groups = Groups(2 * cell + self.is_t, weight)
        # In units where the group's mean of `shape` is its value at the group's frequency.
        scale = 1.0 if shape is None else np.exp(groups.mean(np.log(shape))) / groups.mean(shape)
        return self.averaged(groups, np.exp(groups.mean(np.log(self.f))), scale)

    def narrow_edges(self, per_decade: float) -> Array:
        """Edges of so many cells a decade, and of more wherever the links' templates need them."""
        edges = log_grid(self.f[0], self.f[-1], per_decade)
        edges = edges[np.diff(edges, prepend=edges[0]) < _CELL_HERTZ]
        return np.concatenate(
            [edges[:-1], np.arange(edges[-1], self.f[-1], _CELL_HERTZ), self.f[-1:]]
        )

    def for_compression(self) -> "CoarsePoints":
        """The fewest points that still resolve every mode of realistic shapes."""
        return self.coarsened(self.narrow_edges(100))

    def averaged(self, groups: Groups, f: Array, scale: Array | float = 1.0) -> "CoarsePoints":
        """One point for each group, at `f`, whose spectra are `scale` times the weighted means."""
        order = np.argsort(f, kind="stable")
        average = partial(_average, groups, scale, order)
        # The modes that give the weighted mean its variance: (Σ w Ω)² / Σ (w Ω)²/n.
        variance = groups.mean(groups.weight * self.smoothed**2 / self.modes)
        modes = groups.total * groups.mean(self.smoothed) ** 2 / variance
        is_t = self.is_t[groups.first[order]]
        return CoarsePoints(
            noise=self.noise,
            f=f[order],
            modes=modes[order],
            pool=is_t.astype(int),
            is_t=is_t,
            mean_square=np.ones_like(f),
            mean_log=np.zeros_like(f),
            mean_log_square=np.zeros_like(f),
            fine=self,
            lowest_f=self.f[groups.first[order]],
            average=average,
            has_two_nodes=False,
            **{name: average(getattr(self, name)) for name in SPECTRA},
        )


_COLUMNS = [field.name for field in fields(Points) if field.name != "noise"]


@dataclass(frozen=True, eq=False, kw_only=True)
class CoarsePoints(Points):
    fine: Points
    lowest_f: Array
    """That of the first fine point in each."""
    average: Callable[[Array], Array]
    """From values at the fine points to values at these."""
    has_two_nodes: bool
    """For a fit in which a steep foreground may move far from its nominal shape."""

    @property
    def nodes(self) -> Array:
        if not self.has_two_nodes:
            return super().nodes
        variance = self.template(lambda f: np.log(f) ** 2) - np.log(self.f) ** 2
        return self.f * np.exp([[-1], [1]] * np.sqrt(variance.clip(0)))

    def template(self, omega: OmegaFunction) -> Array:
        return self.average(self.fine.template(omega))


def _average(groups: Groups, scale: Array | float, order: Array, values: Array) -> Array:
    return (scale * groups.mean(values))[..., order]


def _same_model(first: Channel, second: Channel) -> bool:
    names = ("f", "modes", "acceleration", "metrology")
    return len(first.f) == len(second.f) and all(
        np.allclose(getattr(first, name), getattr(second, name), rtol=1e-9, atol=0)
        for name in names
    )


def _pooled(channels: list[Channel], noise: NoiseModel, pool: int, *, is_t: bool) -> Points:
    """The mean of channels that have one model, with the moments that keep every form exact."""
    first = channels[0]
    omega = np.mean([channel.omega for channel in channels], axis=0)
    ratios = np.array([channel.omega for channel in channels]) / omega
    modes, nominal = first.modes * len(channels), first.nominal(noise)
    third, backlink = noise.other_templates(first.f, first.acceleration, first.metrology)
    shares = np.mean([channel.links for channel in channels], axis=0)
    return Points(
        noise=noise,
        f=first.f,
        omega=omega,
        modes=modes,
        acceleration=first.acceleration,
        metrology=first.metrology,
        third=third,
        backlink=backlink,
        links=shares * np.array([first.acceleration, first.metrology])[:, None],
        nominal=nominal,
        smoothed=_smoothed(omega, modes, nominal),
        pool=np.full(len(omega), pool),
        is_t=np.full(len(omega), is_t),
        mean_square=np.mean(ratios**2, axis=0),
        mean_log=np.mean(np.log(ratios), axis=0),
        mean_log_square=np.mean(np.log(ratios) ** 2, axis=0),
    )


def _smoothed(omega: Array, modes: Array, nominal: Array) -> Array:
    """The nominal noise times a running mean of data/nominal, over 10 points on either side."""
    ratio = omega / nominal
    window = np.ones(21)
    inside = slice(10, 10 + len(omega))
    running = np.convolve(modes * ratio, window)[inside] / np.convolve(modes, window)[inside]
    return nominal * running

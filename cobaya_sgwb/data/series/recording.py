"""What every reader of time series gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.masks import Mask

Reader = Callable[[int, int], Array]


@dataclass(frozen=True)
class Stream:
    """Evenly spaced samples, read on demand."""

    size: int
    t0: float
    dt: float
    read: Reader
    """(start, stop) -> the rows t, X, Y and Z, with NaN in gaps."""
    travel_times: Callable[[float], Array] | None = None
    """t -> L12, L23 and L31 in seconds."""
    ringing: tuple[complex, ...] = ()
    """Poles [1/s] of a high-pass filter, which rings for days from the ends of a series."""

    def __post_init__(self) -> None:
        if not 0 < self.dt < np.inf:
            raise InputError(
                f"the time step is {self.dt:g}. Give increasing times in seconds, first."
            )

    def with_gaps(self, ends: Array) -> Self:
        """The stream with NaN from the first to the stop sample in each row of `ends`."""

        def read(start: int, stop: int) -> Array:
            rows = self.read(start, stop)
            for low, high in ends[(ends[:, 0] < stop) & (ends[:, 1] > start)] - start:
                rows[1:, max(low, 0) : high] = np.nan
            return rows

        return replace(self, read=read)


class FlatBand(NamedTuple):
    """The band ends here unless the user sets fmax."""

    up_to: float
    reason: str


@dataclass(frozen=True)
class Recording:
    """None marks what the file does not say."""

    layout: str
    streams: Sequence[Stream]
    tdi: float | None = None
    units: str | None = None
    """Either fractional or hertz."""
    laser_frequency: float | None = None
    arm_length: float | None = None
    arms_drift: str | None = None
    """How it is known that the arms drift, as the start of a sentence."""
    is_blind: bool = False
    """A challenge's release without its configuration."""
    flat: FlatBand | None = None
    masks: Sequence[Mask] = ()
    """Where the file's own filters are unknown or strong."""
    gain: Callable[[Array], Array] = field(default=np.ones_like)
    """The power gain of the filters that are known."""
    channels: str | None = "XYZ"
    """What the file calls the three series: XYZ or AET."""


def stream_of(size: int, read: Reader, dt: float | None = None) -> Stream:
    """A stream whose sampling comes from its own time stamps, unless the file states `dt`."""
    if size < 64:
        raise InputError(f"the series has only {size} samples. Give days of t, X, Y and Z.")
    t = read(0, min(size, 1001))[0]
    if not np.isfinite(t).all():
        raise InputError("the time stamps hold NaN. Mark gaps in X, Y and Z only.")
    if dt is None:
        dt = float(np.median(np.diff(t)))
        if 0 < np.ptp(np.diff(t)) < 0.02 * dt:
            # Rounded stamps give a better step over the whole series than from one to the next.
            overall = float(read(size - 1, size)[0, 0] - t[0]) / (size - 1)
            dt = overall if abs(overall - dt) < 0.01 * dt else dt
    return Stream(size, float(t[0]), dt, read)

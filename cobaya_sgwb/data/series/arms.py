"""Which arms each segment of a recording has."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.series.orbits import Orbits, read_orbits
from cobaya_sgwb.data.series.recording import Recording
from cobaya_sgwb.data.series.segments import Segment
from cobaya_sgwb.data.settings import DataSourceSettings
from cobaya_sgwb.instrument.constants import SPEED_OF_LIGHT
from cobaya_sgwb.instrument.links import Arms
from cobaya_sgwb.instrument.lisa import LISA


class Geometry(NamedTuple):
    lisa: LISA
    """The instrument with the mean arms."""
    arms: list[tuple[Arms, ...]]
    """The arms of each segment, or empty if they are constant."""
    origin: str
    warnings: Sequence[str] = ()


def given_orbits(settings: DataSourceSettings) -> Orbits | None:
    if settings.input.orbits is None:
        return None
    if flag := _constant_arms(settings):
        raise InputError(f"--orbits and {flag} both give the arms. Drop {flag}.")
    return read_orbits(settings.input.orbits)


def geometry(
    recording: Recording,
    settings: DataSourceSettings,
    segments: Sequence[Segment],
    tdi: float,
    orbits: Orbits | None,
) -> Geometry:
    """The user's word overrides the file's."""
    lisa, flag = settings.lisa(tdi), _constant_arms(settings)
    if orbits:
        start = min(segment.middle - segment.duration / 2 for segment in segments)
        stop = max(segment.middle + segment.duration / 2 for segment in segments)
        travel_times = orbits.between(start, stop)
        arms = [_arms_during(segment, travel_times) for segment in segments]
        return _drifting(lisa, arms, f"orbits in {orbits.name}")
    own = [times for segment in segments if (times := segment.stream.travel_times)]
    has_own = len(own) == len(segments)
    if has_own and not flag:
        return _drifting(lisa, list(map(_arms_during, segments, own)), "light travel times")
    if recording.arm_length and not flag:
        lisa = replace(lisa, arm_length=recording.arm_length)
    warnings = _drift_warnings(recording, tdi, flag, has_own=has_own)
    return Geometry(lisa, [], "given" if flag else "assumed equal", warnings)


def _constant_arms(settings: DataSourceSettings) -> str | None:
    """The flag or setting that gave constant arms, if one did."""
    given = settings.instrument
    return "--arms" if given.arms else "instrument.arm_length" if given.arm_length else None


def _drifting(lisa: LISA, arms: list[tuple[Arms, ...]], origin: str) -> Geometry:
    mean = SPEED_OF_LIGHT * np.concatenate(arms).mean(axis=0)
    return Geometry(replace(lisa, arms=tuple(mean.tolist())), arms, origin)


def _arms_during(segment: Segment, travel_times: Callable[[float], Array]) -> tuple[Arms, ...]:
    """The arms at the two Gauss points, whose mean has the variance of a steady drift."""
    offset = 0.94 * segment.duration / np.sqrt(12)  # the window's taper shortens the segment
    samples: Any = [tuple(travel_times(segment.middle + s * offset).tolist()) for s in (-1, 1)]
    for sample in samples:
        if not all(1 < time < 60 for time in sample):
            raise InputError(
                f"the light travel times are {sample} s, not near 8.3 s. Pass --orbits FILE, or "
                "--arms L12,L23,L31."
            )
    return tuple(dict.fromkeys(samples))


def _drift_warnings(
    recording: Recording, tdi: float, flag: str | None, *, has_own: bool
) -> list[str]:
    """For arms that are held constant. Days of a real drift already raise T at 0.1 mHz."""
    reason = recording.arms_drift
    # Of the challenges with a blind release, Sangria has TDI 1.5 and equal arms.
    if recording.is_blind and tdi == 2 and not flag:
        reason = "Blind challenge data in TDI 2 are probably Spritz's, whose arms drift"
    if reason is None:
        return []
    taken = f"{flag} holds them constant" if flag else "they were taken as equal"
    if has_own:
        remedy = f"Drop {flag} to use the file's light travel times, or pass --orbits FILE."
    else:
        instead = f" in place of {flag}" if flag else ""
        remedy = f"Pass its orbits with --orbits FILE{instead}."
    return [
        f"{reason}, but {taken}. The model of channel T is then wrong, which can mimic a "
        f"background. {remedy}"
    ]

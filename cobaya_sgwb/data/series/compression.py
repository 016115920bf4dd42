"""Compress a recording, one segment at a time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DAY, F_MAX, YEAR
from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.base.pool import one_thread
from cobaya_sgwb.base.terminal import progress
from cobaya_sgwb.data.checks import loss_warnings
from cobaya_sgwb.data.cleaning.lines import masks_of
from cobaya_sgwb.data.cleaning.series import SegmentSpectra, SeriesCleaner
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.masks import Mask, null_masks, unmasked, usable, user_masks
from cobaya_sgwb.data.measured import Accumulator, independent_ratios
from cobaya_sgwb.data.phases import check_segment_length
from cobaya_sgwb.data.series import segments as cutting
from cobaya_sgwb.data.series.arms import geometry, given_orbits
from cobaya_sgwb.data.series.channels import as_xyz
from cobaya_sgwb.data.series.gates import Gates
from cobaya_sgwb.data.series.recording import FlatBand, Recording
from cobaya_sgwb.data.series.segments import Segment
from cobaya_sgwb.data.settings import DataSourceSettings
from cobaya_sgwb.instrument.constants import SPEED_OF_LIGHT
from cobaya_sgwb.instrument.unequal_arms import AET, Constellation

NYQUIST_FRACTION = 0.8
MAX_SEGMENT_SAMPLES = 20_000_000
_SHORTEST = 1 / 12
"""A stretch between gaps is dropped if it is shorter than this part of a segment."""


def compress_recording(recording: Recording, settings: DataSourceSettings, source: str) -> Dataset:
    recording, notes, warnings = as_xyz(recording, settings.input.convention)
    gates = Gates.of(settings.input.gates, settings.input.gate_file).on(recording)
    recording, warnings = gates.applied_to(recording), [*warnings, *gates.warnings]
    orbits = given_orbits(settings)
    tdi, scale = _generation(recording, settings), _to_fractional(recording, settings)
    segments, usage = _segments(recording, settings)
    lisa, arms, arms_from, doubts = geometry(recording, settings, segments, tdi, orbits)
    nyquist = min(0.5 / stream.dt for stream in recording.streams)
    lengths = SPEED_OF_LIGHT * np.concatenate(arms) if arms else lisa.lengths
    masks = [
        *user_masks(settings.input.masks),
        *null_masks(lengths, tdi, nyquist),
        Mask(NYQUIST_FRACTION * nyquist, np.inf, "near Nyquist"),
        *recording.masks,
    ]
    # By value, not by whether it was typed: recorded settings spell out every default.
    if recording.flat and settings.data.fmax == F_MAX:
        masks.append(
            Mask(recording.flat.up_to, np.inf, f"{recording.flat.reason}; --fmax overrides")
        )
    longest = max(segment.duration for segment in segments)
    lowest = max(settings.data.fmin, cutting.LOWEST_HARMONIC / longest)
    highest = min(settings.data.fmax, *(mask.low for mask in masks if mask.high == np.inf))
    grid = np.arange(1, int(nyquist * longest)) / longest
    kept = grid[usable(grid, (lowest, highest), masks)]
    first, last = float(kept[0]) - 1 / longest, float(kept[-1]) + 1 / longest
    band = (max(lowest, first), min(highest, last))

    if phases := settings.data.phases:
        check_segment_length(longest / DAY, phases)
    constellations = [
        Constellation(arms[i], tdi, lisa.noise) if arms else lisa.constellation
        for i in range(len(segments))
    ]

    def power_factor(f: Array) -> Array:
        return scale**2 / recording.gain(f)

    def spectra() -> Iterator[SegmentSpectra]:
        for i, segment in enumerate(progress("Segments", segments)):
            transform = cutting.fourier_transform(segment, cutting.TAPERS[settings.input.window])
            f, modes, factor = transform.f, transform.modes, None
            keep = unmasked(f, (max(band[0], cutting.LOWEST_HARMONIC * f[1]), band[1]), masks)
            if cleaner and keep.any():
                modes, factor = cleaner.clean(i, transform, keep, constellations[i])
            if keep.any():
                f, matrix, counts = cutting.block_means(f, modes, keep, factor)
                matrix *= power_factor(f)[:, None, None]
                ratios = independent_ratios(f, matrix, lisa, constellations[i])
                yield SegmentSpectra(i, f, ratios, transform.independent * counts)

    total = Accumulator(lisa, band, settings.data.points_per_decade, phases)
    cleaner = SeriesCleaner(segments, lisa, band, power_factor) if settings.input.clean else None
    with one_thread():
        for one in cleaner.without_lines_and_long_events(spectra()) if cleaner else spectra():
            total.begin(segments[one.segment].middle / YEAR, segments[one.segment].duration / YEAR)
            for name, ratio, modes in zip(AET, one.ratios, one.modes, strict=True):
                total.add(name, one.f, ratio, modes, constellations[one.segment])
    provenance: dict[str, Any] = {
        "origin": "time series",
        "source": source,
        "layout": recording.layout,
        "arms_from": arms_from,
        "dt": recording.streams[0].dt,
        "window": settings.input.window,
        "n_segments": len(segments),
        **_losses(usage, cleaner),
    }
    if notes:
        provenance["columns"] = notes
    provenance |= gates.record()
    if recording.channels == "AET":
        provenance["convention"] = settings.input.convention
    if cleaner:
        masks, warnings = masks + masks_of(cleaner.lines), warnings + cleaner.warnings
    reach = min(settings.data.fmax, nyquist)
    shown = [mask._replace(high=min(mask.high, nyquist)) for mask in masks if mask.low < reach]
    remedy = (
        "The series must be fractional frequency, with times in seconds. If it is in hertz, pass "
        "--units hertz --laser-frequency 2.816e14; if it is not, pass --units fractional."
    )
    warnings += [*doubts, *_band_warnings(recording.flat, band[1]), *loss_warnings(provenance)]
    data = total.dataset(provenance, shown, remedy, warnings)
    return replace(data, spectrogram=cleaner.findings.spectrogram()) if cleaner else data


def _losses(days: dict[str, float], cleaner: SeriesCleaner | None) -> dict[str, Any]:
    """The days that were used and lost, from those that `_segments` counts."""
    record: dict[str, Any] = {"days": days}
    left = 1.0
    if cleaner:
        filled, gated = (cleaner.seconds[name] / DAY for name in ("filled", "gated"))
        used, dropped = max(days["used"] - filled - gated, 0), max(days["dropped"] + filled, 0)
        record = {"days": days | {"used": used, "dropped": dropped, "gated": gated}}
        record["cleaning"] = cleaner.summary()
        left -= record["cleaning"]["share_in_lines"]
    share = 1 - left * record["days"]["used"] / (days["total"] - days["in_gaps"])
    return record | {"share_lost": max(share, 0)}


def _band_warnings(flat: FlatBand | None, highest: float) -> list[str]:
    # The limit is shown to three digits, and may be typed back as shown.
    if flat is None or highest <= 1.005 * flat.up_to:
        return []
    return [
        f"This file's spectra can be trusted only up to {format_hz(flat.up_to)} ({flat.reason}), "
        f"but --fmax keeps them up to {format_hz(highest)}. That can bias the metrology noise "
        "and mimic a background. Lower --fmax, or leave it out."
    ]


def _generation(recording: Recording, settings: DataSourceSettings) -> float:
    """The user's word overrides the file's. If the data contradict either, that is caught later."""
    tdi = settings.instrument.tdi or recording.tdi
    if tdi is None and recording.is_blind:
        raise InputError(
            "the TDI generation is not stated, as in a blind release. Pass --tdi 1.5 for Sangria, "
            "or --tdi 2 and --orbits FILE for Spritz."
        )
    if tdi is None:
        has_units = settings.input.units or recording.units
        also = "" if has_units else ", and --units fractional or hertz"
        raise InputError(f"the TDI generation is not stated. Pass --tdi 1.5 or --tdi 2{also}.")
    return tdi


def _to_fractional(recording: Recording, settings: DataSourceSettings) -> float:
    given = settings.input
    units = given.units or ("hertz" if given.laser_frequency else recording.units)
    if units is None:
        raise InputError(
            "the units are not stated. Pass --units fractional, or --units hertz with "
            "--laser-frequency."
        )
    if units == "fractional":
        return 1.0
    laser_frequency = given.laser_frequency or recording.laser_frequency
    if not laser_frequency:
        raise InputError("the series is in hertz, with no laser frequency. Pass --laser-frequency.")
    return 1 / laser_frequency


def _segments(
    recording: Recording, settings: DataSourceSettings
) -> tuple[list[Segment], dict[str, float]]:
    """The segments, and how many days were used and lost."""
    streams = recording.streams
    size = sum(stream.size for stream in streams)
    with progress("Finding gaps", total=size, unit_scale=True) as bar:
        stretches = [
            s for stream in streams for s in cutting.unbroken_stretches(stream, bar.update)
        ]
    total, good = sum(s.size * s.dt for s in streams), sum(s.duration for s in stretches)
    wanted = settings.input.segments
    length = settings.data.segment_days * DAY if wanted is None else total / wanted
    samples = min(length, total) / streams[0].dt
    if not 256 <= samples <= MAX_SEGMENT_SAMPLES:
        raise InputError(
            f"a segment would have {samples:.3g} samples, outside the limits of 256 to "
            f"{MAX_SEGMENT_SAMPLES:.0e}. Change --segment-days, and check that t is in seconds."
        )
    stretches = cutting.bridged(stretches) if settings.input.clean else stretches
    long_enough = [s for s in stretches if s.duration >= _SHORTEST * length]
    segments = [segment for stretch in long_enough for segment in cutting.split(stretch, length)]
    if not segments:
        best = max((stretch.duration for stretch in stretches), default=0) / DAY
        raise InputError(
            f"no segment is left: the longest stretch without a gap is {best:.2g} days, and "
            f"{_SHORTEST * length / DAY:.2g} are needed. Lower --segment-days"
            f"{'' if settings.input.clean else ', or drop --no-clean to fill short gaps'}."
        )
    used = sum(segment.duration for segment in segments)
    seconds = {"total": total, "used": used, "in_gaps": total - good, "dropped": good - used}
    return segments, {name: value / DAY for name, value in seconds.items()}

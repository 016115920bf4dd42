"""Mojito L1 files, and the output of MojitoProcessor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.series import hdf5
from cobaya_sgwb.data.series.processor_filters import processor_filters, ringing
from cobaya_sgwb.data.series.recording import FlatBand, Recording, Stream

_LINK_PAIRS = (("12", "21"), ("23", "32"), ("31", "13"))
_ARMS_DRIFT = "Mojito's arms drift"
_LIGHT_STEP = 2.5  # s
_LIGHT_FLAT = FlatBand(0.1, "simulator's filter")
"""Data at that step have lost 4e-6 of their power here, 6e-4 at 0.11 Hz and 0.014 at 0.12 Hz."""


def read_l1(file: h5py.File) -> Recording:
    group = file["tdis"]
    channels = hdf5.members(group, ("X2", "Y2", "Z2"))
    t0, dt = (float(group["sampling"].attrs[name]) for name in ("t0", "dt"))
    read_channels, flags = hdf5.column_reader(channels), group.get("tdi_flags")

    def read(start: int, stop: int) -> Array:
        xyz = read_channels(start, stop)
        if flags is not None:
            xyz[:, flags[start:stop].reshape(stop - start, -1).any(axis=1)] = np.nan
        return np.vstack([t0 + dt * np.arange(start, stop), xyz])

    travel_times = None
    if "ltts/ltt_12" in file:
        sampling = file["ltts/sampling"].attrs
        travel_times = _travel_times(file["ltts"], "ltt_", sampling["t0"], sampling["dt"])
    return Recording(
        "Mojito L1",
        [Stream(len(channels[0]), t0, dt, read, travel_times)],
        tdi=2,
        units="hertz",
        laser_frequency=hdf5.number(file.attrs.get("laser_frequency")),
        arms_drift=_ARMS_DRIFT,
        flat=_flat_band([dt]),
    )


def _flat_band(steps: Sequence[float]) -> FlatBand | None:
    """The flat band of L1 data that may have any of these time steps."""
    return _LIGHT_FLAT if np.isclose(steps, _LIGHT_STEP, rtol=1e-3).any() else None


def _travel_times(group: h5py.Group, prefix: str, t0: float, dt: float) -> Callable[[float], Array]:
    """Each arm's mean over its two directions. Their difference only shifts a channel in time."""
    links = hdf5.members(group, [prefix + link for pair in _LINK_PAIRS for link in pair])
    read, last = hdf5.column_reader(links), len(links[0]) - 1

    def at(t: float) -> Array:
        if last and not -1 <= (t - t0) / dt <= last + 1:
            raise InputError(
                f"the light travel times run from {t0:.10g} to {t0 + last * dt:.10g} s, and do "
                f"not cover the series at {t:.10g} s. Pass --orbits FILE."
            )
        position = float(np.clip((t - t0) / dt, 0, last))
        ends = read(int(position), min(int(position) + 1, last) + 1)
        times = ends[:, 0] + position % 1 * (ends[:, -1] - ends[:, 0])
        return times.reshape(3, 2).mean(axis=1)

    return at


def read_processed(file: h5py.File) -> Recording:
    """The stored window is undone, and the stored filter corrected for, so neither acts twice."""
    window, band_pass, resampling = (
        _step_settings(file, name) for name in ("window", "filter", "downsample")
    )
    streams, link_step = [], None
    for name, group in file["processed"].items():
        stream = _unwindowed(hdf5.column_stream(hdf5.members(group, ("t", "X", "Y", "Z"))), window)
        if (times := file.get(f"raw/{name}/ltts/times")) is not None:
            step = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 1.0
            link_step = float(step) if len(times) > 1 else link_step
            stream = replace(stream, travel_times=_travel_times(times.parent, "", times[0], step))
        streams.append(replace(stream, ringing=ringing(band_pass)))
    if not streams:
        raise InputError("the group 'processed' is empty. Run MojitoProcessor again.")
    streams.sort(key=lambda stream: stream.t0)
    filters = processor_filters(band_pass, resampling, streams[0].dt, link_step)
    return Recording(
        "MojitoProcessor",
        streams,
        tdi=2,
        units="fractional",
        arms_drift=_ARMS_DRIFT,
        flat=min(filter(None, (filters.known, _flat_band(filters.source_steps))), default=None),
        masks=filters.masks,
        gain=filters.gain,
    )


def _step_settings(file: h5py.File, step: str) -> dict[str, Any]:
    if f"pipeline_params/{step}" not in file and step == "window":
        raise InputError(
            "pipeline_params/window is missing, so the window on these data is unknown. "
            "Write the file again with MojitoProcessor's write()."
        )
    group = file.get(f"pipeline_params/{step}")
    return {} if group is None else {name: hdf5.scalar(v) for name, v in group.attrs.items()}


def _unwindowed(stream: Stream, settings: dict[str, Any]) -> Stream:
    """The stream without its tapered ends. A window with no flat part is divided out."""
    name = str(settings.get("window", "tukey")).lower()
    alpha = hdf5.number(settings.get("alpha"))
    alpha = (0.05 if name == "planck" else 0.025) if alpha is None else alpha
    taper = {"tukey": alpha / 2, "planck": alpha}.get(name, 0.5) if settings else 0.0
    is_flat = taper <= 0.25 or name == "planck"
    # Resampling spoils the first and last few samples even without a window.
    skip = max(int(np.ceil((taper if is_flat else 0.02) * stream.size)), min(64, stream.size // 4))

    def read(start: int, stop: int) -> Array:
        rows = stream.read(start + skip, stop + skip)
        if not is_flat:
            rows[1:] /= _window(name, alpha, stream.size)[start + skip : stop + skip]
        return rows

    ends = (
        np.abs(stream.read(0, 1)[1:]).max(),
        np.nanmax(np.abs(stream.read(0, stream.size // 8)[1:])),
    )
    if not settings and ends[0] == 0 < ends[1]:
        raise InputError(
            "the data start at zero, as if windowed, but pipeline_params/window is empty. "
            "Pass window_kwargs to MojitoProcessor's write() as well."
        )
    return Stream(stream.size - 2 * skip, stream.t0 + skip * stream.dt, stream.dt, read)


def _window(name: str, alpha: float, size: int) -> Array:
    from scipy.signal import get_window  # slow to import, and rarely needed

    try:
        return get_window((name, alpha) if name == "tukey" else name, size, fftbins=False)
    except ValueError:
        raise InputError(f"the window {name!r} is unknown. Process the data with tukey.") from None

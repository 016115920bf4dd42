"""The Dataset, which is all that inference sees, and its HDF5 file."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from cobaya_sgwb import __version__
from cobaya_sgwb.base.arrays import Array, OmegaFunction
from cobaya_sgwb.base.errors import InputError, Notice, code_of, format_hz
from cobaya_sgwb.base.files import PathLike, atomic, check_version, existing_file, refuse_to_replace
from cobaya_sgwb.data.phases import COLUMNS, Phases
from cobaya_sgwb.instrument.constants import ARM_LENGTH
from cobaya_sgwb.instrument.link_noise import TEMPLATES_SHAPE, link_shares
from cobaya_sgwb.instrument.lisa import LISA, channel_names
from cobaya_sgwb.instrument.noise import NoiseModel
from cobaya_sgwb.instrument.noise_tables import Curve
from cobaya_sgwb.instrument.sensitivity import Sensitivity
from cobaya_sgwb.spectra.foregrounds import names_a_galaxy

FORMAT_NAME = "cobaya_sgwb.dataset"
FORMAT_VERSION = 5
T_EXCESS = "t_excess"
"""The code of the warning that channel T is too loud at its lowest frequencies."""
_SPECTRA = ("f", "omega", "modes", "acceleration", "metrology")
_MEAN_ARMS = Notice(
    "An earlier release made these data, with arms that followed the orbits. It did not store how "
    "each link's noise enters the channels, so that is taken from the mean arms. If the arms "
    "drifted, unequal links can still mimic a background. Compress the time series again.",
    "mean_arms",
)


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel's compressed spectrum, whose expectation is eq. (1.8) of the method."""

    f: Array
    """Hz, ascending."""
    omega: Array
    """Measured power as h²Ω."""
    modes: Array
    """Effective number of independent Fourier modes in each point."""
    acceleration: Array
    """The acceleration noise for A_acc = 1, as h²Ω."""
    metrology: Array
    """The metrology noise for P_OMS = 1, as h²Ω."""
    links: Array
    """The templates of single links as shares of those two, (noise, template, point): eq. (4.8)."""

    def nominal(self, noise: NoiseModel, **amplitudes: float | None) -> Array:
        """All terms of `noise`, with any `amplitudes` in place of its own."""
        return noise.total(self.f, self.acceleration, self.metrology, **amplitudes)

    def within(self, low: float, high: float) -> Self:
        keep = self.is_within(low, high)
        return type(self)(**{name: values[..., keep] for name, values in vars(self).items()})

    def is_within(self, low: float, high: float) -> Array:
        return (self.f >= low) & (self.f <= high)


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Compressed power spectra, with everything that is needed to fit them.

    Make one with `simulate`, `compress`, `compress_time_series`, `compress_file` or `load`.

    Attributes
    ----------
    channels : dict
        The spectrum of each channel, under a name such as "AA". Each has the arrays `f` in Hz,
        `omega` for the measured power in the units of h²Ω, and `modes` for the number of Fourier
        modes in each point.
    band : tuple of float
        The lowest and highest frequency, in Hz.
    noise : NoiseModel
        The nominal noise. It gave the weights of the compression, and is the centre of the priors.
    provenance : dict
        A record of how the data were made.
    injected : dict of ndarray
        For a mock, the true h²Ω under `signal` and under each foreground's name, at the frequencies
        under `f`.
    warnings : tuple of str
        The warnings that were given when the data were made.
    phases : Phases or None
        The same spectra for each phase of the year, if they were kept. `channels` is then their
        mean.
    spectrogram : dict of ndarray
        For a time series that was cleaned, its whitened `power` before gating, as (octave, time),
        with the cells' `f_edges_hz` and `time_edges_s`. What the cleaning found is in
        `provenance["cleaning"]`.
    """

    channels: Mapping[str, Channel]
    band: tuple[float, float]
    noise: NoiseModel
    provenance: Mapping[str, Any] = field(default_factory=dict)
    injected: Mapping[str, Array] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    phases: Phases | None = None
    spectrogram: Mapping[str, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(c.f)} points" for name, c in self.channels.items())
        sizes += f"; {len(self.phases)} of {self.phases.count} phases" if self.phases else ""
        return f"<Dataset from {format_hz(self.band[0])} to {format_hz(self.band[1])}; {sizes}>"

    @property
    def letters(self) -> str:
        """The channels, as in "AET"."""
        return "".join(name[0] for name in self.channels)

    @property
    def is_measured(self) -> bool:
        """Whether the truth is unknown, unlike in a mock."""
        return "injected_values" not in self.provenance

    @property
    def arms(self) -> tuple[float, ...]:
        """L12, L23 and L31 in metres; their means if they drift."""
        return _arms_in(self.provenance)

    def select(
        self, channels: str | None = None, fmin: float | None = None, fmax: float | None = None
    ) -> "Dataset":
        """Take a part of the data.

        Parameters
        ----------
        channels : str, optional
            The channels to keep, such as "AE". By default all.
        fmin, fmax : float, optional
            The lowest and highest frequency to keep, in Hz.

        Returns
        -------
        Dataset
            A new data set. This one is unchanged.
        """
        names = tuple(self.channels) if channels is None else channel_names(channels)
        if missing := [name for name in names if name not in self.channels]:
            raise InputError(
                f"the data have no channel {missing[0]}. They hold {', '.join(self.channels)}."
            )
        low, high = max(fmin or 0, self.band[0]), min(fmax or np.inf, self.band[1])
        kept = {name: self.channels[name].within(low, high) for name in names}
        if min(len(channel.f) for channel in kept.values()) < 3:
            raise InputError(
                f"almost no data lie between {low:g} and {high:g} Hz. "
                f"Choose fmin and fmax within {self.band[0]:g} to {self.band[1]:g} Hz."
            )
        rows = {name: self.channels[name].is_within(low, high) for name in names}
        phases = self.phases.at(rows) if self.phases else None
        return replace(self, channels=kept, band=(low, high), phases=phases)

    def equals(self, other: "Dataset") -> bool:
        """Whether both hold the same spectra and phases, with the same nominal noise."""

        def arrays(data: Dataset) -> list[Array]:
            by_phase = data.phases.spectra.values() if data.phases else ()
            # Not the links' shares, which a file from an earlier release has only at its points.
            return [
                *(vars(c)[name] for c in data.channels.values() for name in _SPECTRA),
                *by_phase,
            ]

        ours, theirs = arrays(self), arrays(other)
        return (
            self.letters == other.letters
            and self.noise == other.noise
            and len(ours) == len(theirs)
            and all(map(np.array_equal, ours, theirs))
        )

    def averaged(self) -> "Dataset":
        """Return the yearly mean alone, without the phases of the year."""
        return replace(self, phases=None)

    def injected_signal(self, f: Array) -> Array:
        """A mock's signal, interpolated from the stored table."""
        log_omega = np.log(np.maximum(self.injected["signal"], 1e-300))
        omega = np.exp(np.interp(np.log(f), np.log(self.injected["f"]), log_omega))
        return np.where(omega > 1e-290, omega, 0.0)

    @property
    def injected_galaxy(self) -> Array | None:
        """A mock's Galaxy at the frequencies `injected["f"]`, if it has one."""
        parts = [values for name, values in self.injected.items() if names_a_galaxy(name)]
        return np.sum(parts, axis=0) if parts else None

    def sensitivity(
        self, channels: str | None = None, foreground: OmegaFunction | None = None
    ) -> Sensitivity:
        """What sets the SNR in these data: the nominal noise, and any `foreground`."""
        chosen = self.averaged().select(channels).channels.values()
        f = np.concatenate([channel.f for channel in chosen])
        noise = np.concatenate([channel.nominal(self.noise) for channel in chosen])
        noise += foreground(f) if foreground else 0
        return Sensitivity(f, np.concatenate([channel.modes for channel in chosen]) / noise**2)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the data set to an HDF5 file, which `load` reads.

        Parameters
        ----------
        path : str or path
            The name of the file.
        force : bool
            Whether to replace a file that exists.
        """
        refuse_to_replace(Path(path), force=force)
        with atomic(path) as scratch:
            scratch.write_bytes(self._as_hdf5())

    def _as_hdf5(self) -> bytes:
        # Built in memory: the HDF5 library can crash when a disk fills up under it.
        with h5py.File(f"dataset-{id(self)}", "w", driver="core", backing_store=False) as file:
            file.attrs.update(
                format=FORMAT_NAME,
                format_version=FORMAT_VERSION,
                package_version=__version__,
                band_hz=self.band,
                channels=json.dumps(list(self.channels)),
                noise=json.dumps(vars(self.noise), default=lambda curve: [curve.f, curve.asd]),
                provenance=json.dumps(self.provenance),
                warnings=json.dumps(self.warnings),
                warning_codes=json.dumps([code_of(text) for text in self.warnings]),
            )
            groups = {name: vars(channel) for name, channel in self.channels.items()}
            if phases := self.phases:
                file.attrs["n_phases"] = phases.count
                groups["phases"] = dict(shares=phases.shares, waves=phases.waves, **phases.spectra)
            if self.spectrogram:
                groups["spectrogram"] = dict(self.spectrogram)
            for group, arrays in (groups | {"injected": dict(self.injected)}).items():
                file.create_group(group, track_order=True)
                for name, values in arrays.items():
                    file[group].create_dataset(name, data=values, fletcher32=True)
            file.flush()
            return bytes(file.id.get_file_image())


def _arms_in(provenance: Mapping[str, Any]) -> tuple[float, ...]:
    instrument = provenance.get("instrument", {})
    return tuple(instrument.get("arms") or [instrument.get("arm_length", ARM_LENGTH)] * 3)


def open_hdf5(path: PathLike) -> h5py.File:
    path = existing_file(path)
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not an HDF5 file. Make one with 'cobaya-sgwb compress'.")
    try:
        # Without locks, so that many ranks can read it on any cluster file system.
        return h5py.File(path, "r", locking=False)
    except PermissionError:
        raise
    except OSError as error:
        if "locking flag" in str(error):
            return h5py.File(path, "r")
        raise InputError(
            f"{path} is truncated or damaged ({error}). Copy or make it again."
        ) from None


def is_dataset_file(path: PathLike) -> bool:
    if not h5py.is_hdf5(existing_file(path)):
        return False
    with open_hdf5(path) as file:
        return str(file.attrs.get("format")) == FORMAT_NAME


def load(path: PathLike) -> Dataset:
    """Read a data set from its HDF5 file.

    Parameters
    ----------
    path : str or path
        A file from `Dataset.save`, from the commands `simulate` and `compress`, or the data.h5 in a
        folder of results. It may be from any earlier release.

    Returns
    -------
    Dataset
        The compressed spectra.

    Examples
    --------
    >>> data = sgwb.load("data.h5")
    """
    with open_hdf5(path) as file:
        try:
            return _read(file, path)
        except InputError:
            raise
        except (KeyError, OSError, TypeError, ValueError, RuntimeError, MemoryError) as error:
            raise InputError(
                f"{path} is incomplete or damaged ({error!r:.200}). Copy or make it again."
            ) from None


def _noise_model(stored: dict[str, Any]) -> NoiseModel:
    """Version 1 lacks Q, B and the curves, whose defaults are what it meant."""
    for name in ("acceleration_curve", "metrology_curve"):
        if stored.get(name):
            stored[name] = Curve.of(*map(np.array, stored[name]))
    return NoiseModel(**stored)


def _read(file: h5py.File, path: PathLike) -> Dataset:
    attrs = file.attrs
    if str(attrs.get("format")) != FORMAT_NAME:
        raise InputError(
            f"{path} is not a cobaya_sgwb data set (it holds: {', '.join(file) or 'nothing'}). "
            "Convert it with 'cobaya-sgwb compress'."
        )
    check_version(path, attrs["format_version"], FORMAT_VERSION)
    noise, provenance = _noise_model(json.loads(attrs["noise"])), json.loads(attrs["provenance"])
    channels, warnings, has_links = {}, _read_warnings(attrs), attrs["format_version"] >= 5
    for name in json.loads(attrs["channels"]):
        columns = np.array([file[name][column][()] for column in _SPECTRA], dtype=float)
        positive = np.all(columns[:3] > 0) and np.all(columns >= 0) and np.isfinite(columns).all()
        if not positive or np.any(np.diff(columns[0]) <= 0):
            raise InputError(
                f"{path}: channel {name} has NaN or negative values, or frequencies out of order. "
                "Make the file again."
            )
        f = columns[0]
        links = file[name]["links"][()] if has_links else _mean_links(f, name, noise, provenance)
        if links.shape != (*TEMPLATES_SHAPE, len(f)) or not np.isfinite(links).all():
            raise ValueError(f"the links of {name} do not match its spectrum")
        channels[name] = Channel(**dict(zip(_SPECTRA, columns, strict=True)), links=links)
    if not has_links and provenance.get("arms_from", "given") not in ("given", "assumed equal"):
        warnings = (*warnings, _MEAN_ARMS)
    low, high = attrs["band_hz"]
    return Dataset(
        channels,
        (float(low), float(high)),
        noise,
        provenance,
        {name: values[()] for name, values in file["injected"].items()},
        warnings,
        _read_phases(file, channels) if "n_phases" in attrs else None,
        {name: values[()] for name, values in file.get("spectrogram", {}).items()},
    )


def _mean_links(f: Array, name: str, noise: NoiseModel, provenance: Mapping[str, Any]) -> Array:
    """The links' shares that versions 1 to 4 lack, from the mean arms."""
    tdi = provenance.get("instrument", {}).get("tdi", 1.5)
    lisa = LISA(arms=_arms_in(provenance), tdi=tdi, noise=noise)
    # Spectra that were given as AA, EE and TT could not be decorrelated.
    is_raw = provenance.get("origin") == "spectra" and "convention" in provenance
    return link_shares(lisa.triangle, f, name, raw=is_raw).astype(np.float32)


def _read_warnings(attrs: Mapping[str, Any]) -> tuple[Notice, ...]:
    texts = json.loads(attrs["warnings"])
    if "warning_codes" in attrs:
        codes = json.loads(attrs["warning_codes"])
    else:  # earlier releases stored only the texts, and all worded this one alike
        codes = [T_EXCESS if re.match(r"Below [^,]*, T has ", text) else "" for text in texts]
    return tuple(Notice(text, code) for text, code in zip(texts, codes, strict=True))


def _read_phases(file: h5py.File, channels: Mapping[str, Channel]) -> Phases:
    shares, waves = (file["phases"][name][()] for name in ("shares", "waves"))
    spectra = {name: file["phases"][name][()] for name in channels}
    for name, values in spectra.items():
        shape = (len(COLUMNS), len(waves), len(channels[name].f))
        if values.shape != shape or len(shares) != len(waves) or not np.all(values >= 0):
            raise ValueError(f"the phases of {name} do not match their mean")
    return Phases(int(file.attrs["n_phases"]), shares, waves, spectra)

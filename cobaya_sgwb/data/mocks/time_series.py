"""Mock time series of X, Y and Z, on which to try the cleaning and the vetoes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import fft

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DAY, YEAR
from cobaya_sgwb.base.errors import InputError, warn_all
from cobaya_sgwb.base.files import PathLike, atomic, refuse_to_replace
from cobaya_sgwb.base.options.data import SeriesSettings
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.options.keywords import takes
from cobaya_sgwb.data.mocks import contamination
from cobaya_sgwb.data.mocks.links import MockLinks
from cobaya_sgwb.data.mocks.simulation import check_seed
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ
from cobaya_sgwb.instrument.unequal_arms import AET
from cobaya_sgwb.spectra.catalogue import foreground_models, spectrum
from cobaya_sgwb.spectra.foregrounds import is_galaxy
from cobaya_sgwb.spectra.sky import Sky, waves_at

FORMAT_VERSION = 1
MAX_SAMPLES = 30_000_000
_LOWEST_HZ = 1e-5
_BLOCK = 1 << 16  # frequencies


@dataclass(frozen=True, eq=False, repr=False)
class TimeSeries:
    """A mock time series. It unpacks into t, X, Y and Z.

    Attributes
    ----------
    t : ndarray
        The times, in seconds.
    xyz : ndarray
        The rows X, Y and Z, as fractional frequency, with NaN in gaps.
    lisa : LISA
        The instrument.
    injected : dict of ndarray
        The rows of time [s] and SNR under "glitches" and "mergers", and those of frequency [Hz]
        and SNR under "binaries" and "lines". With unequal or correlated links, "links" has a row
        of A_acc and P_OMS for each of the links 12, 23, 31, 13, 32 and 21.
    """

    t: Array
    xyz: Array
    lisa: LISA
    injected: Mapping[str, Array]

    def __iter__(self) -> Iterator[Array]:
        return iter((self.t, *self.xyz))

    def __repr__(self) -> str:
        held = "".join(
            f"; {name}: {len(rows)}" for name, rows in self.injected.items() if len(rows)
        )
        dt = self.t[1] - self.t[0]
        return f"<Time series of {len(self.t) * dt / DAY:.4g} days at dt = {dt:g} s{held}>"

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write it to an HDF5 file, which `compress_file` and `cobaya-sgwb run` read.

        Parameters
        ----------
        path : str or path
            The name of the file. It records the TDI generation and the units, but not the arms or
            the noise model.
        force : bool
            Whether to replace a file that exists.
        """
        refuse_to_replace(Path(path), force=force)
        arrays = dict(zip("tXYZ", self, strict=True))
        arrays |= {f"injected/{name}": rows for name, rows in self.injected.items()}
        with atomic(path) as scratch, h5py.File(scratch, "w") as file:
            file.attrs.update(format_version=FORMAT_VERSION, units="fractional", tdi=self.lisa.tdi)
            for name, values in arrays.items():
                file[name] = values


@takes(Work.MOCK_SERIES, SeriesSettings)
def simulate_time_series(
    omega: Any = None,
    seed: int | None = None,
    *,
    foregrounds: Any = None,
    lisa: LISA | None = None,
    link_spread: float = 0.0,
    link_shape_errors: float = 0.0,
    test_mass_correlation: Any = 0.0,
    readout_correlation: Any = 0.0,
    **settings: Any,
) -> TimeSeries:
    """Simulate time series of the TDI channels X, Y and Z, with glitches and other contamination.

    Parameters
    ----------
    omega : optional
        The background, as anything that `spectrum` takes. By default there is none.
    seed : int, optional
        The random seed. The same seed gives the same Gaussian noise, whatever is added to it.
    foregrounds : list, optional
        The foregrounds. A Galactic one is modulated through the year.
    lisa : LISA, optional
        The instrument and its noise. By default that of Flauger et al.
    link_spread : float
        The largest fraction by which the noise amplitude of each test mass and of each readout
        differs, at random, from the nominal one: 0.2 is ±20%.
    link_shape_errors : float
        The size of random errors in the spectral shape of each of those twelve noises.
    test_mass_correlation, readout_correlation : float or three floats
        The correlation coefficient of the two test masses, or of the two readouts, on each
        spacecraft.

    Returns
    -------
    TimeSeries
        The series, which unpacks into t, X, Y and Z.

    {keywords}

    Examples
    --------
    >>> series = sgwb.simulate_time_series("power_law", 1, days=90, glitches=4.3, gaps=3)
    >>> data = sgwb.compress_time_series(*series, tdi=1.5, units="fractional")
    """
    given, lisa = SeriesSettings.parse(settings), lisa or LISA()
    warn_all(given.unused(Work.MOCK_SERIES))
    dt, size = given.dt, round(given.days * DAY / given.dt)
    if not 1024 <= size <= MAX_SAMPLES:
        raise InputError(
            f"the series would have {size:,} samples, outside the limits of 1,024 to "
            f"{MAX_SAMPLES:,}. Change its days or its dt."
        )
    check_seed(seed)
    rng = np.random.default_rng(seed)
    noise_rng, galaxy_rng, source_rng, glitch_rng, gap_rng = rng.spawn(5)
    errors = link_spread, link_shape_errors, test_mass_correlation, readout_correlation
    links = MockLinks(int(rng.integers(2**32)) if seed is None else seed, *errors)
    synthesis, t = _Synthesis(lisa, size, dt), dt * np.arange(size)
    f, models = synthesis.f, foreground_models(foregrounds)
    signal = evaluate_spectrum(omega if callable(omega) else spectrum(omega), f)
    sky = sum((model(f) for model in models if not is_galaxy(model)), signal)
    modes = synthesis.coloured(synthesis.white(noise_rng), 1 + sky / synthesis.noise_omega, links)
    injected = _add_sources(modes, synthesis, given, source_rng, size * dt)
    if links:
        truth = links.record(lisa.noise.A, lisa.noise.P)
        injected["links"] = np.column_stack([truth["A"], truth["P"]])
    xyz = synthesis.series(modes)
    if galaxies := [model(f) for model in models if is_galaxy(model)]:
        modes = np.sqrt(sum(galaxies) / synthesis.noise_omega) * synthesis.white(galaxy_rng)
        days = np.arange(given.days + 2)
        power = Sky().modulation(waves_at(days * DAY / YEAR))
        xyz += synthesis.series(modes) * np.interp(t, days * DAY, np.sqrt(power))
    glitches = contamination.draw_glitches(glitch_rng, given.glitches, size * dt)
    loud: list[Any] = [
        [glitch_rng.uniform(0.1, 0.9) * size * dt, snr, 10.0, glitch_rng.integers(6)]
        for snr in given.loud_glitches
    ]
    glitches = np.vstack([glitches, *loud])
    contamination.add_glitches(xyz, dt, lisa, glitches)
    contamination.add_gaps(xyz, dt, gap_rng, given.gaps)
    return TimeSeries(t, xyz, lisa, {"glitches": glitches[:, :2], **injected})


class _Synthesis:
    """From Fourier modes of the independent channels, in units of their noise, to X, Y and Z."""

    def __init__(self, lisa: LISA, size: int, dt: float) -> None:
        self._size, self._dt, self._padded = size, dt, fft.next_fast_len(size, real=True)
        every = fft.rfftfreq(self._padded, dt)
        self._first = int(np.searchsorted(every, _LOWEST_HZ))
        self.f = f = every[self._first :]
        self._lisa, self.noise_omega = lisa, lisa.independent_noises(f)
        self._rows: Array | None = None
        if lisa.constellation:
            self._rows, self._psd = lisa.constellation.decorrelation(f)
        else:
            self._psd = np.array([lisa.noise_psd(f, name) for name in AET])

    def white(self, rng: np.random.Generator) -> Array:
        return rng.standard_normal((3, 2 * len(self.f))).view(complex) / np.sqrt(2)

    def coloured(self, white: Array, power: Array, links: MockLinks) -> Array:
        """Modes of this `power`, plus what the `links` add, which also correlates the channels."""
        if not links:
            return np.sqrt(power) * white
        modes = np.empty_like(white)
        for start in range(0, len(self.f), _BLOCK):
            block = slice(start, start + _BLOCK)
            rows = AET_FROM_XYZ if self._rows is None else self._rows[block] @ AET_FROM_XYZ
            # In units of the nominal noise the matrix is near 1, whereas that of X, Y and Z is too
            # ill-conditioned to be factorized.
            rows = rows / np.sqrt(self._psd[:, block].T[..., None])
            covariance = links.excess_covariance(self._lisa, self.f[block], rows)
            covariance += np.eye(3) * power[:, block].T[..., None]
            try:
                root = np.linalg.cholesky(covariance)
            except np.linalg.LinAlgError:
                raise InputError(
                    "with a negative Q, these links make the noise negative. Set noise.Q to 0, or "
                    "make the links more alike."
                ) from None
            modes[:, block] = np.einsum("fij,jf->if", root, white[:, block])
        return modes

    def series(self, modes: Array) -> Array:
        aet = modes * np.sqrt(self._psd.clip(0) * self._padded / (2 * self._dt))
        if self._rows is not None:
            aet = np.linalg.solve(self._rows, aet.T[..., None])[..., 0].T
        xyz = fft.irfft(np.pad(AET_FROM_XYZ.T @ aet, [(0, 0), (self._first, 0)]), self._padded)
        return xyz[:, : self._size]


def _add_sources(
    modes: Array,
    synthesis: _Synthesis,
    given: SeriesSettings,
    rng: np.random.Generator,
    seconds: float,
) -> dict[str, Array]:
    """Add mergers, binaries and lines to whitened `modes`, in which SNR² = 2 Σ |mode|²."""
    f, mergers = synthesis.f, []
    for snr in given.mergers:
        time = rng.uniform(0.1, 0.9) * seconds
        mergers.append([time, snr])
        # As h²Ω, the noise is f³ times that of strain.
        wave = contamination.merger(f, given.merger_mass, time) * np.sqrt(f**3)
        waves = wave * [[1], [1j]] / np.sqrt(synthesis.noise_omega[:2])
        if not waves.any():
            raise InputError("that merger lies above the Nyquist frequency. Raise its mass.")
        modes[:2] += waves * snr / (np.sqrt(2) * np.linalg.norm(waves))
    binaries = contamination.draw_binaries(rng, given.binaries)
    lines = np.reshape([[line, given.line_snr] for line in given.lines], (-1, 2))
    for sources, n_channels in ((binaries, 2), (lines, 3)):
        _add_sinusoids(modes[:n_channels], f, sources, rng)
    return {"mergers": np.reshape(mergers, (-1, 2)), "binaries": binaries, "lines": lines}


def _add_sinusoids(modes: Array, f: Array, sources: Array, rng: np.random.Generator) -> None:
    """Each is in the nearest Fourier mode, with equal SNRs in all the channels of `modes`."""
    if outside := [line for line in sources[:, 0] if not f[0] <= line < f[-1]]:
        raise InputError(
            f"a line or binary at {outside[0]:g} Hz is outside the series' band, which ends at "
            f"{f[-1]:g} Hz. Give it in Hz, or lower dt."
        )
    for row in modes:
        phases = np.exp(2j * np.pi * rng.random(len(sources)))
        amplitudes = sources[:, 1] / np.sqrt(2 * len(modes)) * phases
        np.add.at(row, np.searchsorted(f, sources[:, 0]), amplitudes)

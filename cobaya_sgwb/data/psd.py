"""Compress spectra that the user has already averaged over segments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.constants import F_MAX, F_MIN
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.options.data import POINTS_PER_DECADE, InstrumentSettings
from cobaya_sgwb.data.checks import loss_warnings
from cobaya_sgwb.data.cleaning.lines import Line, LineSearch, masks_of
from cobaya_sgwb.data.compression import group_edges
from cobaya_sgwb.data.conventions import POWERS
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.masks import null_masks, unmasked, usable, user_masks
from cobaya_sgwb.data.measured import Accumulator, independent_ratios
from cobaya_sgwb.data.phases import count_between
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ
from cobaya_sgwb.instrument.unequal_arms import AET

XYZ = tuple(first + second for first in "XYZ" for second in "XYZ")


def compress(
    f: ArrayLike,
    psds: Mapping[str, ArrayLike],
    n_segments: Any,
    *,
    phases: ArrayLike | None = None,
    lisa: LISA | None = None,
    arms: ArrayLike | None = None,
    tdi: float | None = None,
    fmin: float = F_MIN,
    fmax: float = F_MAX,
    points_per_decade: float = POINTS_PER_DECADE,
    masks: Sequence[Sequence[float]] = (),
    convention: str = "orthonormal",
    where: Callable[[int], str] = "index {}".format,
    source: str = "arrays",
    clean: bool = True,
) -> Dataset:
    """Make a data set from power spectra that are already averaged over segments.

    Parameters
    ----------
    f : array_like
        The Fourier frequencies of the segments, in Hz.
    psds : dict of array_like
        One-sided power spectral densities of fractional frequency, in 1/Hz. The keys are AA, EE and
        TT; or XX, YY, ZZ, XY, XZ and YZ, which are rotated to A, E and T; or XX alone. The
        cross-spectrum XY is the mean of X times the complex conjugate of Y, in NumPy's Fourier
        convention.
    n_segments : float or array_like
        The number of independent Fourier modes in each value. That is the number of segments,
        divided by the variance factor of any window. With `phases`, it is the number in each phase,
        and may differ between them.
    phases : array_like, optional
        For spectra of separate parts of the year, the middle of each as a fraction of the year.
        Each spectrum then has one row for each phase.
    lisa : LISA, optional
        The instrument and its nominal noise. By default that of Flauger et al.
    arms : array_like, optional
        The unequal arm lengths L12, L23 and L31 in metres, in place of those of `lisa`.
    tdi : {1.5, 2}, optional
        The generation of time-delay interferometry, in place of that of `lisa`.
    fmin, fmax : float
        The lowest and highest frequency to keep, in Hz.
    points_per_decade : float
        The number of log-spaced frequencies in each decade after compression.
    masks : list of pairs
        Frequency ranges (low, high) to leave out, in Hz.
    convention : {"orthonormal", "blip", "two-sided"}
        The normalization of the channels. With "blip", A = (2X − Y − Z)/3, E = (Z − Y)/√3 and T =
        (X + Y + Z)/3. With "two-sided", the spectra are half of the one-sided ones, as in GLASS.
    where : callable
        Turns the index of a row into the words by which an error message names it.
    source : str
        The name of the input, for messages and for the data set's record.
    clean : bool
        Whether to find spectral lines and mask them.

    Returns
    -------
    Dataset
        The compressed spectra.

    Examples
    --------
    >>> sgwb.compress(f, {"AA": aa, "EE": ee, "TT": tt}, n_segments=95)
    """
    instrument = InstrumentSettings.parse({"arms": arms, "tdi": tdi})
    lisa = replace(lisa or LISA(), **instrument.model_dump(include=set(instrument.given())))
    frequencies = _column("f", f, None).real
    count, parts = _parts(psds, n_segments, phases, len(frequencies))
    is_aet = any(name in psds for name in AET)
    powers = _powers(convention, is_aet=is_aet, lisa=lisa)
    rows = _ascending(frequencies, where)
    group_edges((fmin, fmax), points_per_decade)
    highest = min(fmax, frequencies.max())
    all_masks = user_masks(masks) + null_masks(lisa.lengths, lisa.tdi, highest)
    rows = rows[usable(frequencies[rows], (fmin, fmax), all_masks)]
    used = frequencies[rows]
    band = (max(fmin, _outer_edge(used[0], used[1])), min(fmax, _outer_edge(used[-1], used[-2])))
    measured = [_ratios(part, rows, used, lisa, powers, where) for part in parts]
    lines = _lines_in(used, parts, measured) if clean else []
    is_clear = unmasked(used, band, masks_of(lines))
    total, warnings = Accumulator(lisa, band, points_per_decade, count), []
    for phase, (part, ratios) in enumerate(zip(parts, measured, strict=True)):
        if part.centre is not None:
            total.begin(part.centre, 1 / count, part.n_segments, phase)
        decorrelated = None if part.matrix is None else lisa.constellation
        for name, ratio in ratios.items():
            total.add(name, used[is_clear], ratio[is_clear], part.n_segments, decorrelated)
    if lisa.constellation and "TT" in psds:
        warnings.append(
            "With unequal arms, channel T is correlated with A and E, most of all below 3 mHz, so "
            "the errors are too small. Give the XYZ auto- and cross-spectra instead."
        )
    remedy = (
        "Check the units: f in Hz, and one-sided PSDs of fractional frequency in 1/Hz "
        "(not amplitudes, strain, h²Ω or Hz²/Hz)."
    )
    provenance: dict[str, Any] = {
        "origin": "spectra",
        "source": source,
        "n_segments": float(sum(part.n_segments for part in parts)),
        "frequencies": {"given": len(frequencies), "used": int(is_clear.sum())},
    }
    if is_aet:
        provenance["convention"] = convention
    if clean:
        grid = log_grid(*band, 50)
        weight = np.interp(used, grid, lisa.noise_omega(grid, "AA") ** -2)
        share = float(np.average(~is_clear, weights=weight * np.gradient(used)))
        provenance["cleaning"] = {"lines": [x._asdict() for x in lines], "share_in_lines": share}
        provenance["share_lost"] = share
        warnings += loss_warnings(provenance)
    return total.dataset(provenance, all_masks + masks_of(lines), remedy, warnings)


class _Part(NamedTuple):
    spectra: dict[str, Array]
    n_segments: float
    centre: float | None
    matrix: Array | None


def _ratios(
    part: _Part,
    rows: Array,
    f: Array,
    lisa: LISA,
    powers: Mapping[str, float],
    where: Callable[[int], str],
) -> dict[str, Array]:
    """Each channel's power over the nominal noise, in these `rows` of frequency `f`."""

    def place(row: int) -> str:
        return where(rows[row]) if part.centre is None else f"phase {part.centre:g}, {f[row]:g} Hz"

    if part.matrix is not None:
        for i, name in enumerate(AET):
            _check_power(name, part.matrix[rows, i, i].real, place, rotated=True)
        ratios = independent_ratios(f, part.matrix[rows], lisa, lisa.constellation)
        return {name: ratio / powers[name] for name, ratio in zip(AET, ratios, strict=True)}
    found = {}
    for name in [name for name in AET if name in part.spectra] or ["XX"]:
        psd = part.spectra[name][rows].real
        _check_power(name, psd, place, rotated=False)
        found[name] = psd / powers.get(name, 1) / lisa.noise_psd(f, name)
    return found


def _lines_in(f: Array, parts: list[_Part], measured: list[dict[str, Array]]) -> list[Line]:
    search = LineSearch(float(np.quantile(np.diff(f), 0.01)), f[-1])
    for part, ratios in zip(parts, measured, strict=True):
        for name, ratio in ratios.items():
            search.add(name, f, ratio, part.n_segments)
    return search.lines()


def _parts(
    psds: Mapping[str, ArrayLike], n_segments: Any, phases: ArrayLike | None, length: int
) -> tuple[int, list[_Part]]:
    """The number of phases in a year or 0, and the spectra of each."""

    def part(own: Mapping[str, Any], segments: Any, centre: float | None = None) -> _Part:
        if not (isinstance(segments, int | float | np.number) and 0 < segments < np.inf):
            raise InputError(f"the number of segments is {segments!r}. Give a positive number.")
        spectra = {name: _column(name, psd, length) for name, psd in own.items()}
        return _Part(spectra, float(segments), centre, _aet_matrix(spectra))

    if phases is None:
        return 0, [part(psds, n_segments)]
    centres = _column("phases", phases, None).real
    count = count_between(centres)
    rows = {name: np.asarray(psd) for name, psd in psds.items()}
    segments = list(n_segments) if np.ndim(n_segments) else [n_segments] * len(centres)
    if {len(segments), *(len(np.atleast_2d(psd)) for psd in rows.values())} != {len(centres)}:
        raise InputError(
            f"there are {len(centres)} phases. Give each spectrum a row for each, and n_segments "
            "as one number or one for each."
        )
    return count, [
        part({name: psd[i] for name, psd in rows.items()}, segments[i], float(centre))
        for i, centre in enumerate(centres)
    ]


def _powers(convention: str, *, is_aet: bool, lisa: LISA) -> Mapping[str, float]:
    if convention not in POWERS:
        raise unknown("convention", convention, POWERS)
    if convention == "blip" and not is_aet:
        raise InputError("the convention is for spectra of A, E and T, not of X, Y and Z. Drop it.")
    if convention == "blip" and lisa.constellation:
        raise InputError(
            f"with unequal arms, {convention}'s A and E are not multiples of ours. "
            "Give the XYZ auto- and cross-spectra instead."
        )
    return POWERS[convention]


def _outer_edge(last: float, neighbour: float) -> float:
    return float(last * np.sqrt(last / neighbour))


def _column(name: str, values: ArrayLike, length: int | None) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "iufc" or array.ndim != 1 or len(array) != (length or len(array)):
        raise InputError(
            f"{name} has shape {array.shape} and type {array.dtype}. "
            "Give one number for each frequency, already averaged over segments."
        )
    if not len(array):
        raise InputError(f"{name} is empty. Give one number for each frequency.")
    return array.astype(complex if array.dtype.kind == "c" else float)


def _ascending(f: Array, where: Callable[[int], str]) -> Array:
    """The order that sorts the frequencies, once they are known to be sound."""
    if not np.all(sound := np.isfinite(f) & (f >= 0)):
        row = int(np.argmin(sound))
        raise InputError(f"{where(row)}: the frequency is {f[row]:g}. Correct or remove the row.")
    if f.max() > 10:
        raise InputError(
            f"{where(int(f.argmax()))}: frequency {f.max():g} is above 10 Hz. "
            "If the column is in mHz, pass --frequency-unit mHz."
        )
    order = np.argsort(f, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(f[order]) == 0)):
        row = order[repeats[0] + 1]
        raise InputError(
            f"{where(row)}: frequency {f[row]:g} Hz is repeated. "
            "Remove the duplicate, or save the frequencies with more digits."
        )
    return order


def _check_power(name: str, psd: Array, where: Callable[[int], str], *, rotated: bool) -> None:
    if not np.all(sound := np.isfinite(psd) & (psd > 0)):
        row = int(np.argmin(sound))
        value = "NaN" if np.isnan(psd[row]) else f"{psd[row]:g}"
        remedy = (
            "T is a small difference of the XYZ spectra: check them, and keep all their digits."
            if rotated
            else "Remove the row, or leave its frequency out with --mask."
        )
        raise InputError(
            f"{where(row)}: {name} is {value}, but power cannot be NaN, zero or negative. {remedy}"
        )


def _aet_matrix(psds: Mapping[str, Array]) -> Array | None:
    """The XYZ spectra rotated to A, E and T, as (f, 3, 3). None if there is nothing to rotate."""
    for name in psds:
        if name not in AET + XYZ:
            raise unknown("spectrum", name, AET + XYZ)
    if any(name in psds for name in AET) or set(psds) == {"XX"}:
        return None
    if missing := [name for name in XYZ if name not in psds and name[::-1] not in psds]:
        raise InputError(
            f"the spectrum {missing[0]} is missing. Give AA, EE and TT; or XX, YY, ZZ, XY, XZ and "
            "YZ; or XX alone."
        )
    xyz = np.array([psds[name] if name in psds else psds[name[::-1]].conj() for name in XYZ])
    return AET_FROM_XYZ @ xyz.T.reshape(-1, 3, 3) @ AET_FROM_XYZ.T

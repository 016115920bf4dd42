"""Compress any file that a user holds: spectra or time series, in any known layout."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import ArrayLike

from cobaya_sgwb.base.errors import InputError, warn_all
from cobaya_sgwb.base.files import PathLike
from cobaya_sgwb.base.options.declaring import FILES, Work
from cobaya_sgwb.base.options.keywords import takes
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.base.tables.table import Table
from cobaya_sgwb.data.dataset import Dataset, is_dataset_file, open_hdf5
from cobaya_sgwb.data.psd import compress
from cobaya_sgwb.data.psd_files import BAHAMAS, amplitudes_in, compress_table, read_bahamas
from cobaya_sgwb.data.series import layouts
from cobaya_sgwb.data.series.compression import compress_recording
from cobaya_sgwb.data.settings import (
    DataSourceSettings,
)
from cobaya_sgwb.data.unused import unused_by_compression


@takes(FILES)
def compress_file(path: PathLike, **settings: Any) -> Dataset:
    """Make a data set from a file of spectra or of time series, as `cobaya-sgwb compress` does.

    Parameters
    ----------
    path : str or path
        An HDF5 file from the LISA or Taiji Data Challenges, Mojito or bahamas; or a table of time
        series, of spectra or of Fourier amplitudes.

    Returns
    -------
    Dataset
        The compressed spectra.

    {keywords}

    Examples
    --------
    >>> sgwb.compress_file("tdi.h5", orbits="orbits.h5", preset="spritz", fmax=0.025)
    """
    return compress_input(Path(path), DataSourceSettings.parse_flat(settings))


@takes(Work.SERIES_ARRAYS)
def compress_time_series(
    t: ArrayLike, X: ArrayLike, Y: ArrayLike, Z: ArrayLike, **settings: Any
) -> Dataset:
    """Make a data set from time series of the TDI channels X, Y and Z.

    Arrays do not say what they hold, so the keywords `tdi` and `units` are required. Short gaps are
    filled, transients are gated and lines are masked, unless `clean` is False.

    Parameters
    ----------
    t : array_like
        Evenly spaced times, in seconds.
    X, Y, Z : array_like
        The three Michelson channels, as fractional frequency or in hertz, with NaN in gaps.

    Returns
    -------
    Dataset
        The compressed spectra.

    {keywords}

    Examples
    --------
    >>> sgwb.compress_time_series(t, X, Y, Z, tdi=2, units="fractional")
    """
    recording = layouts.from_arrays([t, X, Y, Z])
    parsed = DataSourceSettings.parse_flat(settings)
    return _with_unused(compress_recording(recording, parsed, "arrays"), parsed, None)


def compress_input(path: Path, settings: DataSourceSettings) -> Dataset:
    if is_dataset_file(path):
        raise InputError(f"{path} is compressed already. Give it to 'reconstruct' or 'fit'.")
    try:
        data = (_compress_hdf5 if h5py.is_hdf5(path) else _compress_table)(path, settings)
    except InputError as error:
        raise (error if str(path) in str(error) else InputError(f"{path}: {error}")) from None
    return _with_unused(data, settings, path)


def _with_unused(data: Dataset, settings: DataSourceSettings, path: Path | None) -> Dataset:
    """Add warnings of the settings that had no effect on the data from `path`, or from arrays."""
    unused = list(unused_by_compression(settings, data, path))
    warn_all(unused)
    return replace(data, warnings=(*data.warnings, *unused))


def _compress_hdf5(path: Path, settings: DataSourceSettings) -> Dataset:
    with open_hdf5(path) as file:
        try:
            if BAHAMAS in file:
                f, psds, chunks = read_bahamas(file)
                segments = settings.input.segments or chunks
                return compress(f, psds, segments, source=path.name, **_for_spectra(settings))
            recording = layouts.recognize(file, settings.input.dataset)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise InputError(
                f"a part of its layout is missing or malformed ({error}). Compare it with "
                "the layouts in docs/howto/time_series.md."
            ) from None
        return compress_recording(recording, settings, path.name)


def _compress_table(path: Path, settings: DataSourceSettings) -> Dataset:
    table = read_table(path)
    data = _compress_columns(table, settings)
    warn_all(table.warnings)
    notes = [*data.provenance.get("columns", ()), *([table.sentence()] if table.notes else [])]
    provenance = {**data.provenance, "columns": notes} if notes else data.provenance
    return replace(data, provenance=provenance, warnings=(*data.warnings, *table.warnings))


def _compress_columns(table: Table, settings: DataSourceSettings) -> Dataset:
    given = settings.input
    if table.has_header:
        is_series = table.frequency_column() is None and layouts.time_column(table) is not None
    else:
        # No PSD is negative, and every TDI series is.
        is_series = any((column.numbers().real < 0).mean() > 0.1 for column in table.columns)
        is_series = is_series and not amplitudes_in(table)
    if is_series:
        return compress_recording(layouts.from_table(table), settings, table.path.name)
    options = _for_spectra(settings, has_phases=table.find("phase") is not None)
    return compress_table(table, given.segments, frequency_unit=given.frequency_unit, **options)


def _for_spectra(settings: DataSourceSettings, *, has_phases: bool = False) -> dict[str, Any]:
    """The keywords of `compress`. Settings that need times are refused."""
    given = settings.input
    if given.orbits is not None:
        raise InputError(
            "it holds spectra, which have no times to look up in --orbits. Give their mean arms "
            "with --arms L12,L23,L31."
        )
    if given.gates or given.gate_file:
        raise InputError("it holds spectra, which have no times to gate. Drop the gates.")
    if settings.data.phases and not has_phases:
        raise InputError(
            "it holds spectra with no times. For --phases, stack those of each phase, with a "
            "column 'phase': the middle of its time as a fraction of the year."
        )
    return {
        "lisa": settings.lisa(),
        **given.model_dump(include={"masks", "convention", "clean"}),
        **settings.data.model_dump(include={"fmin", "fmax", "points_per_decade"}),
    }

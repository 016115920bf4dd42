"""The rules for unused settings that depend on the measured data."""

from collections.abc import Iterator
from pathlib import Path

import h5py

from cobaya_sgwb.base.files import is_among
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.settings import no_effect
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.settings import DataSourceSettings


def unused_by_compression(
    settings: DataSourceSettings, data: Dataset, path: Path | None
) -> Iterator[str]:
    """`data` are what the settings gave, from the file `path` or else from arrays."""
    given, options, is_hdf5 = settings.given(), settings.input, path and h5py.is_hdf5(path)
    if options.file and not is_among(Path(options.file), [path] if path else []):
        yield from no_effect(given, ["input.file"], "beside the data that were given")
    if data.provenance["origin"] == "spectra":
        work = Work.SPECTRA_FILE
        if is_hdf5:
            yield from no_effect(given, ["input.frequency_unit"], "on an HDF5 file")
        if not data.phases or data.phases.count != settings.data.phases:
            yield from no_effect(given, ["data.phases"], "on these spectra")
    else:
        work = Work.SERIES_FILE if path else Work.SERIES_ARRAYS
        if path and not is_hdf5:
            yield from no_effect(given, ["input.dataset"], "on a table")
        if options.units == "fractional":
            yield from no_effect(given, ["input.laser_frequency"], "on a fractional frequency")
    # These warnings stay with the data set, to which the signal may yet be fitted.
    yield from settings.unused_by_data(work, skipped=["input.file", "signal"])

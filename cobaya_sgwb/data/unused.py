"""Warnings that name the settings which have no effect on how a data set is made."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import is_among
from cobaya_sgwb.base.settings import no_effect
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.settings import OF_MOCKS, DataSourceSettings
from cobaya_sgwb.spectra.catalogue import foreground_models

MOCKS_ONLY: tuple[str, ...] = tuple(f"data.{name}" for name in OF_MOCKS)
_SECTIONS = ("instrument", "data", "input")
_OF_SERIES = ("input.window", "input.units", "input.laser_frequency", "data.segment_days")


def unused_by_compression(
    settings: DataSourceSettings, data: Dataset, path: Path | None
) -> Iterator[str]:
    """`data` are what the settings gave, from the file `path` or else from arrays."""
    given, options, is_hdf5 = settings.given(), settings.input, path and h5py.is_hdf5(path)
    if options.file and not is_among(Path(options.file), [path] if path else []):
        yield from no_effect(given, ["input.file"], "beside the data that were given")
    of_mocks = (*MOCKS_ONLY, "data.channels", "data.n_segments", "data.sky")
    yield from no_effect(given, of_mocks, "on measured data")
    yield from settings.unused_by_instrument()
    if data.provenance["origin"] == "spectra":
        unused = [*_OF_SERIES, "input.dataset"]
        if is_hdf5:
            unused.append("input.frequency_unit")
        if not data.phases or data.phases.count != settings.data.phases:
            unused.append("data.phases")
        yield from no_effect(given, unused, "on these spectra")
        return
    unused = ["input.frequency_unit"] if is_hdf5 else ["input.frequency_unit", "input.dataset"]
    yield from no_effect(given, unused, "on this time series")
    if options.segments:
        yield from no_effect(given, ["data.segment_days"], "beside input.segments")
    if options.units == "fractional":
        yield from no_effect(given, ["input.laser_frequency"], "on a fractional frequency")


def unused_by_data_set(
    settings: DataSourceSettings, data: Dataset, but: Collection[str] = ()
) -> list[str]:
    """One file of settings can make a data set and then analyse it, so what made it is left out."""
    values = {
        f"{name}.{key}": value for name in _SECTIONS for key, value in getattr(settings, name)
    }
    confirmed = [path for path, value in _made_with(data).items() if values.get(path) == value]
    with suppress(InputError):  # such as a table that was needed only for the mock
        if "signal" not in but and settings.injection().definition == data.provenance.get("signal"):
            confirmed.append("signal")
        definitions = [model.definition for model in foreground_models(settings.foregrounds)]
        if definitions == data.provenance.get("foregrounds"):
            confirmed.append("foregrounds")
    return no_effect(
        [path for path in settings.given() if path not in (*confirmed, *but)],
        ("signal", "foregrounds", "mission.", *(f"{name}." for name in _SECTIONS)),
        "on a data set that is made already. The section analysis says how it is fitted",
    )


def _made_with(data: Dataset) -> dict[str, Any]:
    """The settings that a data set's own record shows."""
    record, instrument = data.provenance, data.provenance.get("instrument", {})
    return {
        **{f"data.{n}": record.get(n) for n in ("seed", "n_segments", "segment_days")},
        **{f"data.injected_{n}": value for n, value in record.get("injected_values", {}).items()},
        **{f"input.{n}": record.get(n) for n in ("window", "convention")},
        **{f"instrument.{n}": instrument.get(n) for n in ("arm_length", "tdi")},
        "instrument.arms": data.arms,
        "instrument.response": "analytic" if instrument.get("analytic_response") else "numerical",
        "input.segments": record.get("n_segments"),
        "data.asimov": record.get("origin") == "asimov",
        "data.points_per_decade": record.get("points_per_decade"),
        "data.shape_errors": record.get("shape_errors", {}).get("size"),
        "data.channels": data.letters,
        "data.phases": data.phases.count if data.phases else 0,
        "data.fmin": data.band[0],
        "data.fmax": data.band[1],
    }

"""The LISA Data Challenges: Radler, Sangria and Spritz."""

import h5py
import numpy as np

from cobaya_sgwb.data.series import hdf5
from cobaya_sgwb.data.series.recording import FlatBand, Recording

RADLER = "H5LISA/PreProcess/TDIdata"
SANGRIA = "obs/tdi"

_RADLER_ORBITS = "H5LISA/Observatory/DataSources/Orbits/OrbitApproximation"
_RADLER_FLAT = 0.025
"""Of the sampling rate. LISACode colours its noise with bilinear filters at that rate, so the
metrology noise is too high by (tan x / x)², x = π f dt, while signals are not. Here that is 0.4%,
which moves no parameter by 1σ in two years."""
_SANGRIA_FLAT = FlatBand(0.05, "simulator's filter")
_EQUAL_ARMS = ("equalarmlength", "equalarmlengthorbits", "analytic")
_WARM_UP = 200
"""Samples that the challenge's own notebooks drop from the start of Spritz."""


def read_radler(file: h5py.File) -> Recording:
    stream = hdf5.table_stream(file[RADLER])
    # The release's approximation is Conventional, which has equal arms.
    orbits = hdf5.word(file.get(_RADLER_ORBITS))
    return Recording(
        "LDC Radler",
        [stream],
        tdi=1.5,
        units="fractional",
        arms_drift=_declared(orbits) if orbits.startswith("eccentric") else None,
        flat=FlatBand(_RADLER_FLAT / stream.dt, "simulator's excess noise"),
    )


def read_sangria(file: h5py.File, name: str = SANGRIA) -> Recording:
    """Spritz has the same layout. `name` may be a part, such as clean/tdi or sky/dgb/tdi."""
    table = file[name]
    stream = hdf5.table_stream(table, dt=hdf5.number(table.attrs.get("dt")))
    generation = hdf5.number(file.get("instru/config/TDI_GENERATION"))
    orbits = hdf5.word(file.get("obs/config/orbit_type"))
    drifts = bool(orbits) and "".join(filter(str.isalpha, orbits)) not in _EQUAL_ARMS
    is_blind = not orbits and "instru/config" not in file
    return Recording(
        "LDC Sangria/Spritz",
        [stream.with_gaps(np.array([[0, _WARM_UP]])) if drifts or is_blind else stream],
        tdi=1.5 if generation == 1 else generation,
        units=hdf5.units_of(table.attrs) if hdf5.word(table.attrs.get("units")) else "fractional",
        arm_length=hdf5.number(file.get("obs/config/nominal_arm_length")),
        arms_drift=_declared(orbits) if drifts else None,
        is_blind=is_blind,
        flat=_SANGRIA_FLAT,
    )


def _declared(orbits: str) -> str:
    return f"The file declares orbits of the type {orbits!r:.40}, whose arms drift"

"""The LISA Data Challenges: Radler, Sangria and Spritz."""

import h5py

from cobaya_sgwb.data.series import hdf5
from cobaya_sgwb.data.series.recording import Recording, stream_of

RADLER = "H5LISA/PreProcess/TDIdata"
SANGRIA = "obs/tdi"
_FLAT_UP_TO = 0.05  # Hz, in Sangria


def read_radler(file: h5py.File) -> Recording:
    stream = stream_of(*hdf5.table_reader(file[RADLER]))
    return Recording("LDC Radler", [stream], tdi=1.5, units="fractional")


def read_sangria(file: h5py.File, name: str = SANGRIA) -> Recording:
    """Spritz has the same layout. `name` may be a part, such as clean/tdi or sky/dgb/tdi."""
    table = file[name]
    generation = hdf5.number(file.get("instru/config/TDI_GENERATION"))
    return Recording(
        "LDC Sangria/Spritz",
        [stream_of(*hdf5.table_reader(table), dt=hdf5.number(table.attrs.get("dt")))],
        tdi=1.5 if generation == 1 else generation,
        units=hdf5.units_of(table.attrs) if "units" in table.attrs else "fractional",
        arm_length=hdf5.number(file.get("obs/config/nominal_arm_length")),
        flat_up_to=_FLAT_UP_TO,
    )

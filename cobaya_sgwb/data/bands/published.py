"""The published data sets that have names, and how to download them."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit
from urllib.request import urlopen

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.tables.containers import DAMAGED_ARCHIVE

CEFFYL_FILES = ("freqs.npy", "log10rhogrid.npy", "density.npy")
LVK_FILE = "C_O1_O2_O3.dat"

# At fixed commits, so that the files cannot change.
_CEFFYL = (
    "https://raw.githubusercontent.com/astrolamb/ceffyl/ad5fda4c9b18555d218d9ee5b0e6116c9a79ade8"
    "/data"
)
LVK_URL = (
    "https://raw.githubusercontent.com/bohuarolandli/stiffGWpy/"
    "e854588ab43029461a1fa7308b8fc621949d3c62/cobaya/likelihoods/LIGO_SGWB"
)
_TIMEOUT = 60  # s


@dataclass(frozen=True)
class PublishedArray:
    label: str
    url: str
    """Of a zip archive, or of a folder."""
    bins: int
    """The customary number."""
    lowest_hz: float
    grid: tuple[float, float] | None = None
    """The ends of log10 ρ, where `lowest_hz` does not tell a user's copy apart from other data."""
    member: str = ""
    """The folder within a zip archive."""
    warning: str = ""


NANOGRAV_CORRECTION = (
    "NANOGrav has corrected its 15-year free spectrum for a bug in its sampler (erratum: ApJL "
    "1006, L67). Use the corrected release, NANOGrav15_v2."
)
ARRAYS = {
    "NANOGrav15_v2": PublishedArray(
        "NANOGrav 15 yr v2.0.0",
        "https://zenodo.org/records/21844115/files/ceffyl_data.zip?download=1",
        14,
        1.9768265e-9,
        grid=(-9, -4),
        member="ceffyl_data/30f_fs{hd}_ceffyl",
    ),
    "NANOGrav15": PublishedArray(
        "NANOGrav 15 yr v1, superseded",
        "https://zenodo.org/record/10495907/files/ng15_30f_fs%7Bhd%7D_ceffyl.zip?download=1",
        14,
        1.9768265e-9,
        grid=(-15.1, -0.9),
        member="ng15_30f_fs{hd}_ceffyl",
        warning=f"These pulsar timing data are superseded. {NANOGRAV_CORRECTION}",
    ),
    "EPTA_DR2": PublishedArray("EPTA DR2new", f"{_CEFFYL}/epta_dr2_new_hd", 9, 2.8693005e-9),
    "PPTA_DR3": PublishedArray("PPTA DR3", f"{_CEFFYL}/ppta_dr3_hd", 10, 1.6763515e-9),
    "IPTA_DR2": PublishedArray(
        "IPTA DR2", f"{_CEFFYL}/IPTA_DR2/ipta-dr2_fftkde_10k%5B94%5D_epa_sj", 13, 1.0495973e-9
    ),
}


def download(
    url: str, names: Sequence[str], folder: Path, check: Callable[[Path], object], member: str = ""
) -> None:
    """Fetch the files `names`, which in a zip archive lie in its folder `member`.

    They appear in `folder` only if `check` accepts them.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as name:
        scratch = Path(name)
        try:
            if urlsplit(url).path.endswith(".zip"):
                _fetch(url, scratch / "archive")
                _unpack(scratch / "archive", member, names, scratch)
            else:
                for name in names:
                    _fetch(f"{url}/{name}", scratch / name)
        except (*DAMAGED_ARCHIVE, HTTPException, KeyError) as error:
            raise InputError(
                f"could not get {url} ({error!r:.100}). Try again, or download it yourself and put "
                f"{', '.join(names)} in {folder}."
            ) from None
        check(scratch)
        for name in names:
            (scratch / name).replace(folder / name)


def _fetch(url: str, path: Path) -> None:
    with urlopen(url, timeout=_TIMEOUT) as response:
        # One read, since that notices a transfer that is shorter than announced.
        path.write_bytes(response.read())


def _unpack(archive: Path, member: str, names: Sequence[str], folder: Path) -> None:
    with zipfile.ZipFile(archive) as members:
        # The name of the folder in NANOGrav's archive ends in a space.
        paths = {re.sub(" */", "/", path): path for path in members.namelist()}
        if not member:  # a mirror of a set that is published as a folder
            holders = {PurePosixPath(p).parent for p in paths if PurePosixPath(p).name == names[0]}
            member = str(holders.pop()) if len(holders) == 1 else ""
        for name in names:
            with (
                members.open(paths[str(PurePosixPath(member, name))]) as source,
                (folder / name).open("wb") as target,
            ):
                shutil.copyfileobj(source, target)

"""Which files in a folder we wrote. All others are the user's, and are never removed.

Each folder has a hidden manifest of its files and their checksums. For a folder of an earlier
release, which has none, they are worked out from its summary.
"""

import re
import zipfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import checksum
from cobaya_sgwb.data.dataset import is_dataset_file
from cobaya_sgwb.driver.results import folder
from cobaya_sgwb.driver.results.folder import DATA, FIGURE_DATA, POSTERIOR, SUMMARY
from cobaya_sgwb.inference.records.record import Record
from cobaya_sgwb.spectra.catalogue import with_paths

MANIFEST = ".cobaya_sgwb_files.json"
Checksums = dict[str, str | None]
"""By the file's name. None stands for a file that the user has changed, or may have made."""

_OF_THE_PAPER = {"comparison.md", "instrument.png"}
_SIGNATURES = {
    ".yaml": rb"# Written by cobaya-sgwb",
    ".sh": rb"(?s)#!.*--job-name=cobaya-sgwb",
    ".tex": rb"% .* from cobaya_sgwb",
    ".json": rb'\{\s*"format_version"',
    ".md": rb"\| Example \| Section \|",
    folder.UNFINISHED_POINTS: rb"# Written by cobaya-sgwb",
}
"""How our files begin, by their ending or their name."""
_CHAIN_ENDINGS = (
    r"\.\d+\.txt|\.(input|updated)\.yaml(\.locked)?|\.updated\.dill_pickle|\.state\.npz"
    r"|\.(checkpoint|covmat|progress|logZ|paramnames|py_mcsamples)"
    r"|\.(minimize|minimum|bestfit|post)(\..*)?|_polychord_raw|_clusters"
)
"""What Cobaya, its samplers and GetDist add to a chain's name."""


def files_of(kind: str, without: Collection[str] = ()) -> set[str]:
    """All that this kind of result can write, apart from the parts in `without`."""
    if kind == "paper":
        return _OF_THE_PAPER
    parts = Record.kinds()[kind].own_files
    return {name for part, names in parts.items() if part not in without for name in names}


def files_for(summary: Mapping[str, Any], figure_data: Collection[str] = ("contours",)) -> set[str]:
    """The same for the parts that a summary and the keys of its figures' data show."""
    kind, parts = (
        summary.get("record", summary["kind"]),
        {*summary, *summary.get("data", ()), *figure_data},
    )
    return files_of(kind, without=set(Record.kinds()[kind].own_files) - parts)


def our_files(output: Path) -> Checksums:
    """The files that we wrote and that are still there. Chains are found by `chains_of`."""
    present = {path.name: path for path in output.glob("*") if path.is_file()}
    recorded = _json_or_nothing(output / MANIFEST).get("files", {})
    found: Checksums = {
        name: old if old and checksum(present[name]) == old else None
        for name, old in recorded.items()
        if name in present
    }
    if not found.get(SUMMARY):
        shown = {name for name in _shown_by_summary(output) if _looks_like_ours(output / name)}
        # No summary says whether `plot` also drew the figures as PDF.
        twins = {f"{name.removesuffix('.png')}.pdf" for name in shown} & set(present)
        found = dict.fromkeys(twins) | {name: checksum(output / name) for name in shown} | found
    if _looks_like_ours(unfinished := output / folder.UNFINISHED_POINTS):
        found[unfinished.name] = checksum(unfinished)
    if _looks_like_ours(output / folder.REALIZATIONS / folder.REALIZATIONS_STAMP):
        found[folder.REALIZATIONS] = None
    return found


def write_manifest(output: Path, files: Checksums) -> None:
    folder.write_json(output / MANIFEST, {"files": dict(sorted(files.items()))})


def chains_of(output: Path, names: Collection[str]) -> list[Path]:
    """What running Cobaya on the inputs among `names` has left in chains/."""
    roots = [
        root
        for root in {name for kind in Record.kinds().values() for name in kind.input_names}
        if f"{root}.yaml" in names or folder.chain_bands(output, root).name in names
    ]
    pattern = re.compile(f"({'|'.join(roots)})({_CHAIN_ENDINGS})")
    paths = sorted((output / folder.CHAINS).glob("*")) if roots else []
    return [path for path in paths if pattern.fullmatch(path.name)]


def _json_or_nothing(path: Path) -> dict[str, Any]:
    try:
        return folder.read_json(path)
    except InputError:
        return {}


def _shown_by_summary(output: Path) -> Iterator[str]:
    if _looks_like_ours(output / "comparison.md"):  # the folder of `paper` has no summary
        yield from files_of("paper")
    summary = _json_or_nothing(output / SUMMARY)
    if "package_version" not in summary or summary.get("kind") not in Record.kinds():
        return
    drawn = _json_or_nothing(output / FIGURE_DATA)
    names = files_for(summary, [key for key, value in drawn.items() if value])
    for covmat, name in (("proposal.covmat", "mcmc.yaml"), ("smooth.covmat", "smooth.yaml")):
        if not _looks_like_ours(output / name):
            names.discard(covmat)
    if _was_read_from(output, summary):
        names.discard(DATA)
    yield from names
    if chains := summary.get("chains"):
        yield from ("triangle.png", "triangle_noise.png")
        yield from (folder.chain_bands(output, name).name for name in chains)
    yield from _copied_tables(summary)


def _was_read_from(output: Path, summary: Mapping[str, Any]) -> bool:
    """Whether the folder's data.h5 was the command's input, and so is the user's."""
    given = summary.get("settings", {}).get("input")
    path = Path(given.get("file") or "" if isinstance(given, dict) else given or "")
    return path.name == DATA and path.parent.name == output.resolve().name


def _copied_tables(summary: Mapping[str, Any]) -> list[str]:
    paths: list[Path] = []

    def note(path: Path) -> Path:
        paths.append(path)
        return path

    with_paths(summary.get("signal"), note)
    return [str(path) for path in paths if re.fullmatch(r"table_\d+\.[^/\\]*", str(path))]


def _looks_like_ours(path: Path) -> bool:
    """False if it is missing, or if it lacks a signature that files of its kind have."""
    if not path.is_file():
        return False
    if path.name == DATA:
        return is_dataset_file(path)
    if path.name == POSTERIOR and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return "format_version.npy" in archive.namelist()
    signature = _SIGNATURES.get(path.name, _SIGNATURES.get(path.suffix, b""))
    with path.open("rb") as file:
        return path.name != POSTERIOR and bool(re.match(signature, file.read(2000)))

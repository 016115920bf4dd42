"""Writing to a folder of results: it is checked before the work, and nothing in it is lost."""

import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import check_writable, checksum, is_among, write_text
from cobaya_sgwb.base.terminal import tell
from cobaya_sgwb.data.dataset import is_dataset_file
from cobaya_sgwb.driver.results import ownership, staging
from cobaya_sgwb.driver.results.folder import CHAINS, DATA, REALIZATIONS, SUMMARY


@dataclass
class Claim:
    """The right to replace the results in a folder. `claimed` gives one."""

    path: Path
    inputs: list[Path]
    keeps_data: bool
    """Whether the folder's data.h5 is the data set that is analysed, and so stays as it is."""
    summary_then: str | None
    """The checksum of the summary when the folder was claimed."""

    def spare_table_name(self, scratch: Path, suffix: str) -> str:
        """A name for a copy of a table, which neither the user nor `scratch` has taken."""
        ours = ownership.our_files(self.path)
        leaving = {name for name in ours if ours[name] and not self._is_input(name)}
        taken = {path.name for path in self.path.glob("table_*")} - leaving
        stems = {name.partition(".")[0] for name in (*taken, *(p.name for p in scratch.iterdir()))}
        return next(f"table_{n}{suffix}" for n in count(1) if f"table_{n}" not in stems)

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield a scratch folder, whose files take the place of the earlier results together."""
        with _scratch_in(self.path) as scratch:
            (new := scratch / staging.NEW).mkdir()
            yield new
            if _summary_checksum(self.path) != self.summary_then:
                # Some file systems have no locks.
                spare = new.rename(staging.spare_name(self.path / "results", "new"))
                raise InputError(
                    f"another run has written its results to {self.path}, so these are in {spare}. "
                    f"Before you sample them, run 'cobaya-sgwb relocate {spare}'."
                )
            self._plan(scratch)
            scratch.rename(self.path / staging.READY)
        staging.finish_interrupted(self.path)

    def _plan(self, scratch: Path) -> None:
        new, ours = scratch / staging.NEW, ownership.our_files(self.path)
        written = {path.name: checksum(path) for path in new.iterdir() if path.is_file()}
        # These took hours, so even --force only sets them aside.
        retired = [f"{CHAINS}/{path.name}" for path in ownership.chains_of(self.path, ours)]
        if retired:
            tell(f"The earlier chains are in {staging.spare_name(self.path / CHAINS)}")
        if REALIZATIONS in ours:
            del ours[REALIZATIONS]
            retired.append(REALIZATIONS)
        removed = {name: old for name, old in ours.items() if old and not self._is_input(name)}
        kept = {name: old for name, old in ours.items() if name not in removed}
        for name in sorted({*written, *kept} - set(removed)):
            path = self.path / name
            if name in written and os.path.lexists(path):
                _set_aside_notice(path)
            elif name in kept and not self._is_input(name):
                tell(f"{path} is not part of these results. It may be yours, so it stays.")
        ownership.write_manifest(new, kept | written)
        if (manifest := self.path / ownership.MANIFEST).is_file():
            removed[manifest.name] = checksum(manifest)
        staging.write_plan(scratch, removed, retired)

    def _is_input(self, name: str) -> bool:
        return is_among(self.path / name, self.inputs)

    def check(self, names: Collection[str], *, force: bool) -> None:
        """Refuse the folder if writing the files `names` would cost anything that must stay."""
        ours = ownership.our_files(self.path)
        for name in sorted(set(names) - ({DATA} if self.keeps_data else set())):
            if self._is_input(name):
                raise InputError(
                    f"the results would replace your input {self.path / name}. Choose another "
                    "folder."
                )
            if name not in ours and os.path.lexists(self.path / name):
                raise _not_ours(self.path / name)
        # A sampler would take such a chain for its own, and continue it or replace it.
        our_chains = ownership.chains_of(self.path, ours)
        for path in ownership.chains_of(self.path, names):
            if path not in our_chains:
                raise _not_ours(path)
        present = sorted(name for name in ours if not self._is_input(name))
        if present and not force:
            raise InputError(
                f"{self.path} already holds results ({', '.join(present[:3])}). "
                "Choose another folder, or pass --force to replace them."
            )


@contextmanager
def claimed(
    output: Path,
    names: Collection[str],
    *,
    force: bool,
    inputs: Iterable[Path] = (),
    data_file: Path | None = None,
) -> Iterator[Claim]:
    """Check that the files `names` can be written to `output`, and keep other runs out of it.

    None of the `inputs` is ever removed or replaced. Nor is `data_file`, which holds the data that
    are analysed, and may be the folder's own data.h5.
    """
    check_writable(output)
    made = [path for path in (output, *output.parents) if not path.exists()]
    output.mkdir(parents=True, exist_ok=True)
    with _locked(output):
        try:
            staging.finish_interrupted(output)
            data = [data_file] if data_file else []
            keeps_data = is_among(output / DATA, data) and is_dataset_file(output / DATA)
            claim = Claim(output, [*inputs, *data], keeps_data, _summary_checksum(output))
            claim.check(names, force=force)
            yield claim
        finally:
            with suppress(OSError):  # they are empty only if nothing was written
                for path in made:
                    path.rmdir()


@contextmanager
def amended(output: Path) -> Iterator[Path]:
    """Yield a scratch folder, whose files then join the results that are in `output`."""
    with _scratch_in(output) as scratch:
        yield scratch
        ours = ownership.our_files(output)
        paths = sorted(scratch.iterdir(), key=lambda path: path.name == SUMMARY)
        for path in paths:
            if path.name not in ours and os.path.lexists(output / path.name):
                raise _not_ours(output / path.name)
        for path in paths:
            if path.name in ours and ours[path.name] is None:
                _set_aside_notice(output / path.name)
                staging.set_aside(output / path.name)
            ours[path.name] = checksum(path)
            path.replace(output / path.name)
    ownership.write_manifest(output, ours)


def rewrite(output: Path, texts: Mapping[Path, str]) -> None:
    """Update files in place. One that the user had changed still counts as changed."""
    ours = ownership.our_files(output)
    for path, text in texts.items():
        write_text(path, text)
        if path.parent == output and ours.get(path.name):
            ours[path.name] = checksum(path)
    ownership.write_manifest(output, ours)


def _not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} is not among the results that we wrote, so even --force does not replace it. "
        "Move it, or choose another folder."
    )


def _set_aside_notice(path: Path) -> None:
    tell(f"{path} may hold your own changes, so it is kept as {staging.spare_name(path).name}")


def _summary_checksum(output: Path) -> str | None:
    return checksum(output / SUMMARY) if (output / SUMMARY).is_file() else None


@contextmanager
def _scratch_in(output: Path) -> Iterator[Path]:
    scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=output))
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _locked(output: Path) -> Iterator[None]:
    """The lock is on the folder itself. So it needs no file, and ends with a job that is killed."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(output, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another run is writing to {output}. Let it end, or choose another folder."
            ) from None
        except OSError:
            pass  # this file system has no such locks
        yield
    finally:
        os.close(handle)

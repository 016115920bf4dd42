"""Run Cobaya on a folder of results, wherever that folder now is."""

import json
import re
from importlib import util
from pathlib import Path

from cobaya_sgwb.base import launcher
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.files import check_writable, read_text, write_text
from cobaya_sgwb.base.settings import check_yaml, parse_yaml
from cobaya_sgwb.driver.results import folder
from cobaya_sgwb.driver.results.claims import amended, rewrite
from cobaya_sgwb.driver.results.cobaya_input import importance_input_for
from cobaya_sgwb.driver.results.stored import load_results
from cobaya_sgwb.driver.sampling.locks import clear_stale_lock

_KEYS = "data_file|data_folder|covmat|output|observation|_path|table|function|curvature"
# A value may be folded over more deeply indented lines.
_PATH = rf"^( *)((?:{_KEYS}): )(.*(?:\n\1 +\S.*)*)"


def check_installed(sampler: str) -> None:
    if sampler == "dynesty":
        from cobaya_sgwb.components.samplers.nested import MISSING_DYNESTY, Dynesty

        if not Dynesty.is_installed():
            raise InputError(MISSING_DYNESTY)
    if sampler == "polychord" and not util.find_spec("pypolychord"):
        from cobaya.tools import resolve_packages_path

        packages = resolve_packages_path()
        if not (packages and (Path(packages) / "code" / "PolyChordLite").is_dir()):
            raise InputError(
                "PolyChord is not installed (see https://cobaya.readthedocs.io/en/latest/"
                "sampler_polychord.html). For an evidence without it, use --sample importance, or "
                "--sample dynesty."
            )


def relocate(output: Path) -> bool:
    """Point the folder's YAML files at its present place. Says whether any had to change."""
    texts = {}
    for name in load_results(output).input_names:
        old = None
        # Cobaya's own copy does not say where its output is, so it follows the input.
        for path in (output / f"{name}.yaml", output / folder.CHAINS / f"{name}.updated.yaml"):
            if path.is_file():
                old = _folder_named_in(path, text := read_text(path)) or old
                if old and old != output.resolve():
                    texts[path] = _with_paths_moved(text, old, output.resolve())
    if texts:
        rewrite(output, texts)
    return bool(texts)


def _folder_named_in(path: Path, text: str) -> Path | None:
    """Where one of our inputs takes its folder to be: at LISA's data, or else at its output."""
    for match in re.finditer(_PATH, text, re.MULTILINE):
        value = Path(str(parse_yaml(match[3], path)))
        if match[2] == "data_file: " and value.name == folder.DATA:
            return value.parent
        if match[2] == "output: " and value.parent.name == folder.CHAINS:
            return value.parents[1]
    return None


def _with_paths_moved(text: str, old: Path, new: Path) -> str:
    def moved(match: re.Match[str]) -> str:
        value = parse_yaml(match[3], "a path")
        if not isinstance(value, str) or not Path(value).is_relative_to(old):
            return match[0]
        path = str(new / Path(value).relative_to(old))
        return match[1] + match[2] + json.dumps(path, ensure_ascii=False)

    return re.sub(_PATH, moved, text, flags=re.MULTILINE)


def inputs_to_run(output: Path, sampler: str, *, resume: bool, force: bool) -> list[str]:
    """The names of those for `sampler`, after the checks and repairs that one rank does."""
    relocate(output)
    record = load_results(output)
    names = record.inputs_for(sampler)
    present = {path.stem for path in output.glob("*.yaml")}
    if names == ["importance"] and sampler not in present and "mcmc" in present:
        with amended(output) as scratch:
            write_text(scratch / "importance.yaml", importance_input_for(output))
    elif not set(names) <= present:
        why = f", since {record.summary['no_inputs']}" if "no_inputs" in record.summary else "."
        lack = f"{output} has no input for Cobaya to sample with {sampler}{why}"
        raise InputError(f"{lack} {record.instead()}")
    for name in names:
        _get_ready(output, name, resume=resume, force=force)
    return names


def _get_ready(output: Path, sampler: str, *, resume: bool, force: bool) -> None:
    check_yaml(read_text(path := output / f"{sampler}.yaml"), path)
    check_writable(chains := output / folder.CHAINS)
    clear_stale_lock(chains / sampler)
    # A minimizer and `post` leave .txt files under the same prefix.
    rows = [p for p in chains.glob("*.txt") if re.fullmatch(rf"{sampler}\.\d+\.txt", p.name)]
    started = [*rows, *chains.glob(f"{sampler}.state.npz")]
    started += chains.glob(f"{sampler}_polychord_raw/*.resume")
    if started and not (resume or force):
        raise InputError(
            f"{chains} already has a {sampler} chain. Pass --resume to continue it, "
            "or --force to replace it."
        )
    for path in rows if resume else ():
        drop_partial_row(path)
    if resume:
        _drop_partial_covmat(chains / f"{sampler}.covmat")


def _drop_partial_covmat(path: Path) -> None:
    """Cobaya rewrites it in place at each checkpoint. Without it, MCMC takes the input's."""
    if path.is_file():
        header, *rows = path.read_text("utf-8").split("\n")
        # The header has a word for each row and a "#", and a last newline leaves an empty row.
        if not rows or len(rows) != len(header.split()):
            path.unlink()


def drop_partial_row(chain: Path) -> None:
    """A job that was killed while writing leaves half a row, which Cobaya cannot read back."""
    with chain.open("rb+") as file:
        start = max(0, file.seek(0, 2) - 100_000)
        file.seek(start)
        file.truncate(start + file.read().rfind(b"\n") + 1)


def sample(output: Path, sampler: str, *, resume: bool, force: bool) -> None:
    """Call this on every rank."""
    from cobaya import run
    from cobaya.log import LoggedError
    from cobaya.mpi import OtherProcessError
    from cobaya.yaml import InputImportError, InputSyntaxError

    try:
        path = str(output / f"{sampler}.yaml")
        run(path, resume=resume, force=force and not resume, no_mpi=launcher.is_alone())
    except (LoggedError, OtherProcessError, InputImportError, InputSyntaxError) as error:
        raise InputError(f"Cobaya stopped: {error}") from None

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
from cobaya_sgwb.driver.sampling.locks import clear_stale_lock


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
    folder.read_json(output / folder.SUMMARY)
    texts = {}
    for path in [*output.glob("*.yaml"), *(output / folder.CHAINS).glob("*.updated.yaml")]:
        text = read_text(path)
        if (old := _folder_named_in(path, text)) and old != output.resolve():
            texts[path] = _with_paths_moved(text, old, output.resolve())
    if texts:
        rewrite(output, texts)
    return bool(texts)


def _folder_named_in(path: Path, text: str) -> Path | None:
    """Where one of our inputs takes its folder to be."""
    name = path.name.split(".")[0]
    # A joint forecast's other data lie anywhere.
    key, depth = ("output", 1) if path.stem in folder.JOINT_STAGES else ("data_file", 0)
    found = re.search(rf"^ *{key}: (.*(?:\n {{6,}}\S.*)*)", text, re.MULTILINE)
    if not (found and (name in folder.SAMPLERS or depth)):
        return None
    parents = Path(str(parse_yaml(found[1], path))).parents
    return parents[depth] if depth < len(parents) else None


def _with_paths_moved(text: str, old: Path, new: Path) -> str:
    def moved(match: re.Match[str]) -> str:
        value = parse_yaml(match[3], "a path")
        if not isinstance(value, str) or not Path(value).is_relative_to(old):
            return match[0]
        path = str(new / Path(value).relative_to(old))
        return match[1] + match[2] + json.dumps(path, ensure_ascii=False)

    # A value may be folded over more deeply indented lines.
    pattern = r"^( *)((?:data_file|covmat|output|table|function|curvature): )(.*(?:\n\1 +\S.*)*)"
    return re.sub(pattern, moved, text, flags=re.MULTILINE)


def get_ready(output: Path, sampler: str, *, resume: bool, force: bool) -> None:
    """The checks and repairs before sampling, which one rank does."""
    relocate(output)
    inputs = {path.stem for path in output.glob("*.yaml")}
    if sampler == "importance" and sampler not in inputs and "mcmc" in inputs:
        with amended(output) as scratch:
            write_text(scratch / "importance.yaml", importance_input_for(output))
    elif sampler not in inputs:
        if "today" in inputs:
            raise InputError(
                f"a joint forecast has other inputs. Run 'cobaya-run {output}/today.yaml'."
            )
        if "curvature" in folder.read_json(output / folder.SUMMARY):
            raise InputError("a free P_ζ has no input for Cobaya. Sample the fit of a model.")
        raise InputError(f"{output} has no {sampler}.yaml. Make the results again.")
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

"""The settings of a run: from a YAML file or a named example, with overrides."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.files import files_named_in, is_among, read_text
from cobaya_sgwb.base.options.declaring import MEASURED, Work
from cobaya_sgwb.base.settings import no_effect, parse_yaml
from cobaya_sgwb.data.dataset import Dataset, load
from cobaya_sgwb.data.inputs import compress_input
from cobaya_sgwb.driver.results.folder import plain
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings
from cobaya_sgwb.spectra.catalogue import foreground_models, with_paths

_OF_THE_DATA = ("instrument.", "data.", "input.", "mission.")
_MADE_ALREADY = (
    "on a data set that is made already. Make it again, or use analysis.channels, analysis.fmin "
    "and analysis.fmax"
)


class Settings(ForecastSettings):
    """All sections: signal, foregrounds, instrument, noise, data, input, analysis and mission."""

    _typed: tuple[str, ...] = ()
    _of_example: tuple[str, ...] = ()
    _file: str | None = None
    _warnings: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        """Those about the way in which the settings were given."""
        return list(self._warnings)

    def given(self) -> list[str]:
        """Without those of a built-in example, which the user did not choose."""
        return [path for path in super().given() if path not in self._of_example]

    def typed(self) -> tuple[str, ...]:
        """The dotted names of those that were on the command line."""
        return self._typed

    def input_files(self, *others: Any) -> list[Path]:
        """The file of settings, and all files that it or `others` name."""
        return list(files_named_in([self._file, self.model_dump(), others]))

    def refuse_typed(self, work: Work, sections: Collection[str] = _OF_THE_DATA) -> None:
        """Refuse what was typed in vain in `sections`, for which Python has no keywords either.

        A file of settings can serve several commands, so what it holds costs only a warning.
        """
        typed = [p for p in self.given() if p in self._typed and p.startswith(tuple(sections))]
        if unused := self.unused(work, typed):
            raise InputError(f"{unused[0]} Drop it.")

    def simulate(self, seed: int | None = None) -> Dataset:
        self.refuse_typed(Work.MOCK)
        return super().simulate(seed)

    def compress(self, path: Path) -> Dataset:
        self.refuse_typed(MEASURED, ["mission."])
        return compress_input(path, self)

    def load(self, path: Path, *, uses_signal: bool = False) -> tuple[Dataset, list[str]]:
        """A data set, and warnings of the settings that come too late for it."""
        acting = ["signal"] if uses_signal else []
        if self.input.file and is_among(Path(self.input.file), [path]):
            acting.append("input.file")
        given = [name for name in self.given() if name not in acting]
        if typed := no_effect([n for n in given if n in self._typed], _OF_THE_DATA, _MADE_ALREADY):
            raise InputError(typed[0])
        data, noise = load(path), self.noise
        if noise.model_fields_set and data.noise not in (
            noise.build(),
            noise.with_two_terms().build(),
        ):
            raise InputError(
                f"the noise model of {path} was fixed when it was made. Make it again with these "
                "noise settings, or set analysis.prior_A, prior_P and prior_Q."
            )
        return data, self._too_late_for(data, acting)

    def _too_late_for(self, data: Dataset, acting: Collection[str]) -> list[str]:
        """One file can make a data set and then analyse it, so what made it is left out."""
        made = _made_with(data)
        confirmed = [n for n in self.given() if n in made and attrgetter(n)(self) == made[n]]
        with suppress(InputError):  # such as a table that was needed only for the mock
            injected = data.provenance.get("signal")
            if "signal" not in acting and self.injection().definition == injected:
                confirmed.append("signal")
            definitions = [model.definition for model in foreground_models(self.foregrounds)]
            if definitions == data.provenance.get("foregrounds"):
                confirmed.append("foregrounds")
        given = [name for name in self.given() if name not in (*confirmed, *acting)]
        return no_effect(given, ("signal", "foregrounds", *_OF_THE_DATA), _MADE_ALREADY)

    def record(self) -> dict[str, Any]:
        """Every setting with its default filled in. `run` takes the result back as input."""
        given, built = self.noise.model_dump(), vars(self.noise.build())
        noise = {name: built.get(name, value) for name, value in given.items()}
        return self.model_dump() | {"noise": noise}

    def as_recorded_in(self, stored: Mapping[str, Any]) -> Self | None:
        """These settings if they are the `stored` record, which an earlier release may have made.

        A setting that it lacks had no effect then. So the challenges' presets had two terms.
        """
        settings, defaults = self, plain(Settings().record())
        if set(stored) != set(defaults):
            return None
        if "Q" not in stored["noise"] and not {"Q", "B"} & self.noise.model_fields_set:
            settings = self.model_copy(update={"noise": self.noise.with_two_terms()})
            stored = {**stored, "noise": stored["noise"] | {"preset": settings.noise.preset}}
        filled = {
            name: default | stored[name] if isinstance(default, dict) else stored[name]
            for name, default in defaults.items()
        }
        return settings if filled == plain(settings.record()) else None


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


_PATHS = (
    "input.file",
    "input.orbits",
    "input.gate_file",
    "noise.acceleration_table",
    "noise.metrology_table",
)
_DATA_SUFFIXES = (".h5", ".hdf5", ".hdf", ".npz", ".npy", ".csv", ".tsv", ".txt", ".dat", ".gz")


def examples() -> dict[str, Path]:
    """The paper's cases. A clone has them in yaml_inputs/, and a wheel carries a copy."""
    package = Path(__file__).parents[1]
    folder = package / "examples"
    if not folder.is_dir():
        folder = package.parent / "yaml_inputs" / "paper"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def read_settings(
    source: str | None,
    assignments: Sequence[str] = (),
    flags: Mapping[str, Any] | None = None,
    warnings: Sequence[str] = (),
) -> Settings:
    """Read a file or an example, then apply `flags`, then "name=value" `assignments`."""
    values: dict[str, Any] = {}
    example: list[str] = []
    if source is not None and Path(source).suffix.lower() in _DATA_SUFFIXES:
        values = {"input": {"file": source}}
    elif source is not None:
        values = _read_file(source)
        example = [] if Path(source).is_file() else Settings.parse(values).given()
    typed = {name: value for name, value in (flags or {}).items() if value not in (None, ())}
    warnings = list(warnings)
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set {assignment} has no value. Write it as in data.seed=2.")
        if name in typed:
            warnings.append(f"The setting {name} is given twice, and only {text:.60} is used.")
        typed[name] = parse_yaml(text, f"--set {name}")
    for position, (name, value) in enumerate(typed.items()):
        if lost := [inner for inner in list(typed)[:position] if inner.startswith(f"{name}.")]:
            warnings.append(f"The setting {name} replaces {', '.join(lost)}, which has no effect.")
        _assign(values, name, value)
    settings = Settings.parse(values)
    settings._typed, settings._file, settings._warnings = tuple(typed), source, tuple(warnings)
    settings._of_example = tuple(path for path in example if path not in typed)
    return settings


def _read_file(source: str) -> dict[str, Any]:
    path = Path(source)
    if not path.is_file() and not path.suffix and len(path.parts) == 1:
        if source.lower() not in examples():
            raise unknown("example", source, examples())
        path = examples()[source.lower()]
    values = parse_yaml(read_text(path), path)
    if not isinstance(values, dict):
        raise InputError(f"{path} holds no settings. Start it with a line like 'signal: bump'.")
    if "sampler" in values or "theory" in values:
        raise InputError(f"{path} is an input for Cobaya. Run it with 'cobaya-run {path}'.")
    for name, key in (setting.split(".") for setting in _PATHS):
        if isinstance(section := values.get(name), dict) and isinstance(section.get(key), str):
            section[key] = str(path.parent / section[key])
    for key in ("signal", "foregrounds"):
        if key in values:
            values[key] = with_paths(values[key], path.parent.joinpath)
    return values


def _assign(values: dict[str, Any], name: str, value: Any) -> None:
    *sections, key = name.split(".")
    for section in sections:
        inner = values.get(section)
        if not isinstance(inner, dict):
            # `signal: bump` is short for `signal: {model: bump}`.
            values[section] = {} if inner is None else {"model": inner}
        values = values[section]
    values[key] = value

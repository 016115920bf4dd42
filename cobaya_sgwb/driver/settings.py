"""The settings of a run: from a YAML file or a named example, with overrides."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.files import files_named_in, read_text
from cobaya_sgwb.base.settings import parse_yaml
from cobaya_sgwb.data.settings import DataSettings
from cobaya_sgwb.driver.results.folder import plain
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings
from cobaya_sgwb.spectra.catalogue import with_paths

_OF_A_MOCK = (
    "data.seed",
    "data.asimov",
    "data.injected",
    "data.shape_errors",
    "data.galaxy_lumps",
    "data.noise_drift",
)
_UNUSED = {
    "mock": (("input.", "mission."), "Drop it. The length of a mock is data.n_segments."),
    "mock series": (
        (
            "input.",
            "mission.",
            *(f"data.{name}" for name in DataSettings.model_fields if name != "seed"),
        ),
        "Drop it. The length of the series is --days.",
    ),
    "file": (
        (*_OF_A_MOCK, "data.channels", "data.n_segments", "data.sky", "mission."),
        "Drop it, or see analysis.channels and --segments.",
    ),
    "data set": (
        ("instrument.", "data.", "input.", "mission."),
        "Make the data set again, or use analysis.channels, analysis.fmin and analysis.fmax.",
    ),
    "forecast": ((*_OF_A_MOCK, "input."), "Drop it."),
}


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

    def refuse_unused(
        self, source: Literal["mock", "mock series", "file", "data set", "forecast"]
    ) -> None:
        """Refuse a setting that would have no effect on data from `source`.

        One settings file can serve to make a data set and then to analyse it, so for a data set
        only what was typed on the command line counts.
        """
        prefixes, remedy = _UNUSED[source]
        ours, defaults = self.model_dump(), Settings().model_dump()
        for path in (path for path in self.paths() if "." in path and path.startswith(prefixes)):
            section, _, key = path.partition(".")
            counts = path in self._typed or source in ("mock", "file")
            if counts and ours[section][key] != defaults[section][key]:
                raise InputError(f"{path} has no effect on a {source}. {remedy}")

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

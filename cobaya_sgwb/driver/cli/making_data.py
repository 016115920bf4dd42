"""The commands that make data: `simulate`, `simulate-series` and `compress`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cobaya_sgwb.base.errors import InputError, failure_as_warning
from cobaya_sgwb.base.files import refuse_to_replace
from cobaya_sgwb.base.options.data import SeriesSettings
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.settings import no_effect
from cobaya_sgwb.data.dataset import Dataset, load
from cobaya_sgwb.data.mocks.time_series import simulate_time_series
from cobaya_sgwb.driver.cli import report
from cobaya_sgwb.driver.cli.finishing import show
from cobaya_sgwb.driver.results.staging import set_aside
from cobaya_sgwb.driver.settings import Settings

_OF_LINKS = {"link_spread", "link_shape_errors", "test_mass_correlation", "readout_correlation"}


def simulate(settings: Settings, output: Path, *, force: bool) -> None:
    refuse_to_replace(output, force=force, inputs=settings.input_files())
    _save(settings.simulate(), output, force, _before_analysis(settings))


def simulate_series(settings: Settings, output: Path, *, force: bool, **options: Any) -> None:
    refuse_to_replace(output, force=force, inputs=settings.input_files())
    settings.refuse_typed(Work.MOCK_SERIES)
    unused = [
        *_before_analysis(settings),
        *settings.unused_by_data(Work.MOCK_SERIES),
        *SeriesSettings.parse(options).unused(Work.MOCK_SERIES),
    ]
    series = simulate_time_series(
        settings.injection(),
        settings.data.seed,
        foregrounds=settings.foregrounds,
        lisa=settings.lisa(),
        **settings.data.model_dump(include=_OF_LINKS),
        **options,
    )
    series.save(output, force=force)
    show([f"Wrote {output}: {repr(series).strip('<>')}"], unused)


def compress(input_file: Path, settings: Settings, output: Path, *, force: bool) -> None:
    def picture(name: str) -> Path:
        return output.with_name(f"{output.stem}_{name}.png")

    for path in (output, picture("quick_look"), picture("cleaning")):
        refuse_to_replace(path, force=force, inputs=settings.input_files(input_file))
    data = settings.compress(input_file)
    show(report.describe_input(data.provenance))
    unused = [
        *_before_analysis(settings),
        *no_effect(settings.given(), ["signal"], "on measured data"),
    ]
    earlier = _pictures_of(output)
    _save(data, output, force, unused)
    for name in earlier:  # those of the replaced data would mislead
        picture(name).unlink(missing_ok=True)
    for name in _pictures_of(output):
        set_aside(picture(name))
    failures: list[str] = []
    with failure_as_warning("The figures", failures):
        from cobaya_sgwb.driver.results import figures

        failures += figures.write_data_figures(picture, data)
    also = f", and what was gated in {picture('cleaning')}" if data.spectrogram else ""
    advice = f"Check it against the nominal noise in {picture('quick_look')}{also}"
    show([] if failures else [advice], failures)


def _pictures_of(path: Path) -> list[str]:
    """The figures that `compress` draws beside this file. Any others of such names are not ours."""
    try:
        data = load(path)
    except InputError:
        return []
    if not data.is_measured:
        return []
    return ["quick_look", "cleaning"] if data.spectrogram else ["quick_look"]


def _before_analysis(settings: Settings) -> list[str]:
    """The warnings of a command that only makes data."""
    where = "until the data are analysed. Pass the same settings to that command"
    return [*settings.warnings, *no_effect(settings.given(), ["analysis."], where)]


def _save(data: Dataset, output: Path, force: bool, warnings: Sequence[str]) -> None:
    data.save(output, force=force)
    show(
        [*data.provenance.get("notes", []), f"Wrote {output}: {repr(data).strip('<>')}"],
        [*data.warnings, *warnings],
    )

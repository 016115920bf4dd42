"""From the settings of an instrument and a mock to the objects that they describe."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Self

from pydantic import Field

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import NOISE_AMPLITUDES
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.options.data import (
    DataSettings,
    InputSettings,
    InstrumentSettings,
    NoiseSettings,
)
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.options.signals import Sources
from cobaya_sgwb.base.parameters import Parameter, Uniform
from cobaya_sgwb.base.settings import no_effect
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.mocks.simulation import simulate
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.noise import PRESETS, NoiseModel
from cobaya_sgwb.spectra.catalogue import spectrum
from cobaya_sgwb.spectra.model import Model


def noise_excess(lisa: LISA) -> Model:
    """The paper's degenerate case: a signal that makes X look like noise of other amplitudes."""

    def formula(f: Array, *, apparent_A: float, apparent_P: float) -> Array:
        A, P = lisa.noise.A, lisa.noise.P
        acceleration, metrology = lisa.noise_templates(f, "XX")
        return (apparent_A**2 - A**2) * acceleration + (apparent_P**2 - P**2) * metrology

    parameters = tuple(
        Parameter(
            f"apparent_{name}",
            1.2 * low,
            Uniform(low, 10 * low),
            NOISE_AMPLITUDES[name].latex + "'",
            valid=(low, 1e4),
        )
        for name, low in (("A", lisa.noise.A), ("P", lisa.noise.P))
    )
    return Model("noise_excess", formula, parameters, definition={"model": "noise_excess"})


class NominalNoise(NoiseSettings):
    def build(self) -> NoiseModel:
        noise = PRESETS[self.preset].noise.with_tables(
            self.acceleration_table,
            self.metrology_table,
            acceleration_column=self.acceleration_column,
            metrology_column=self.metrology_column,
            acceleration_unit=self.acceleration_unit,
            metrology_unit=self.metrology_unit,
            frequency_unit=self.noise_frequency_unit,
        )
        return replace(noise, **self.model_dump(include=set(vars(noise)), exclude_none=True))

    def with_two_terms(self) -> Self:
        """The same without a preset's Q and B, as files of format version 1 mean it."""
        if PRESETS[self.preset].noise.Q is None:
            return self
        built = vars(replace(self.build(), Q=None, B=0.0))
        values = {name: built.get(name, value) for name, value in self.model_dump().items()}
        return self.parse(values | {"preset": "paper"})


class DataSourceSettings(Sources):
    instrument: InstrumentSettings = Field(default_factory=InstrumentSettings)
    noise: NominalNoise = Field(default_factory=NominalNoise)
    data: DataSettings = Field(default_factory=DataSettings)
    input: InputSettings = Field(default_factory=InputSettings)

    @classmethod
    def parse_flat(cls, keywords: Mapping[str, Any]) -> Self:
        """From settings without their sections, as Python functions take them."""
        # Where two sections share a name, the first has it.
        paths = {path.partition(".")[2]: path for path in reversed(cls.paths()) if "." in path}
        values: dict[str, Any] = {}
        for key, value in keywords.items():
            if key not in paths:
                raise unknown("keyword", key, paths)
            values.setdefault(paths[key].partition(".")[0], {})[key] = value
        return cls.parse(values)

    def lisa(self, tdi: float = 1.5) -> LISA:
        """`tdi` holds unless the settings give one."""
        if self.noise.preset == "tianqin" and self.data.phases:
            raise InputError("--phases uses LISA's orbit, which TianQin does not have. Drop it.")
        return LISA(
            arm_length=self.instrument.arm_length or PRESETS[self.noise.preset].arm_length,
            arms=self.instrument.arms,
            tdi=self.instrument.tdi or tdi,
            noise=self.noise.build(),
            analytic_response=self.instrument.response == "analytic",
        )

    def injection(self) -> Model:
        options = dict(self.signal) if isinstance(self.signal, dict) else {"model": self.signal}
        if str(options.pop("model", None)).lower() == "noise_excess":
            return spectrum({"model": noise_excess(self.lisa()), **options})
        return spectrum(self.signal)

    def simulate(self, seed: int | None = None) -> Dataset:
        if self.input.file is not None:
            raise InputError("input.file is set, but this needs a mock. Remove it, or use 'run'.")
        given = self.data.model_dump(exclude={"seed"})
        keywords = {name.removeprefix("injected_"): value for name, value in given.items()}
        seed = self.data.seed if seed is None else seed
        mock = simulate(
            self.injection(), seed, foregrounds=self.foregrounds, lisa=self.lisa(), **keywords
        )
        return replace(mock, warnings=(*mock.warnings, *self.unused_by_data(Work.MOCK)))

    def unused_by_data(self, work: Work, skipped: Collection[str] = ()) -> list[str]:
        """Warnings of the settings that have no effect on data that `work` makes.

        Those of the analysis are left to it, and any that are `skipped` to the caller.
        """
        given = [p for p in self.given() if not p.startswith("analysis.") and p not in skipped]
        return [*self.unused(work, given), *self.unused_backlink()]

    def unused_backlink(self) -> list[str]:
        noise = self.noise
        if not noise.B or PRESETS[noise.preset].noise.B == noise.B or noise.build().has_backlink:
            return []
        where = "while the metrology noise has the backlink's shape. Include it in noise.P"
        return no_effect(self.given(), ["noise.B"], where)

"""Any model in the catalogue as a Cobaya Theory."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.components.spectrum import Evaluator, SpectrumTheory, deviation_modes
from cobaya_sgwb.inference.likelihood.deviations import checked_width
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import foreground_term
from cobaya_sgwb.spectra.catalogue import FOREGROUNDS, MODELS, foreground_models, spectrum


class SignalModel(SpectrumTheory):
    """A background with a parametric shape: any that `cobaya-sgwb models` lists, or a sum."""

    signal: Any
    prefix: str
    # These have no default in the YAML file: Cobaya would not resume a chain that lacks them.
    deviations: float
    reference: dict[str, float]

    def set_instance_defaults(self) -> None:
        super().set_instance_defaults()
        self.deviations, self.reference = 0.0, {}

    @classmethod
    def params_for(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        return {
            options["prefix"] + parameter.name: parameter.as_cobaya()
            for parameter in spectrum(options["signal"]).parameters
        }

    def initialize(self) -> None:
        with one_line_errors(self.log):
            self._model = spectrum(self.signal)
        self._names = list(self._model.values)
        for note in self._model.notes:
            self.mpi_info("%s", note)
        for warning in self._model.warnings:
            self.mpi_warning("%s", warning)

    def breaks(self) -> list[float] | None:
        # By formula, since a user's table may have the name of a model.
        gentle = [MODELS[name].formula for name in (*FOREGROUNDS, "power_law", "cosmic_strings")]
        return [] if self._model.formula in gentle else None

    def evaluator(self, points: Points) -> Evaluator:
        general = super().evaluator(points)
        amplitudes = [self.prefix + p.name for p in self._model.parameters if p.is_amplitude]
        if len(amplitudes) != 1 or len(self._model.free) != 1:
            return general
        (name,) = amplitudes

        # A foreground's shape stays the same from one step to the next.
        @lru_cache(maxsize=1)
        def template(*shape: tuple[str, float]) -> Array:
            return general({**dict(shape), name: 0.0})

        return lambda params: (
            10 ** params[name] * template(*(p for p in params.items() if p[0] != name))
        )

    def linear_modes(self, points: Points) -> Array | None:
        with one_line_errors(self.log):
            if not checked_width("deviations", self.deviations):
                return None
            if self.is_signal:
                raise InputError("deviations are for a foreground. Add 'is_signal: false'.")
            (model,) = foreground_models([self._model])
            return deviation_modes(
                [foreground_term(model, self.deviations)], self.reference, points
            )

    def omega(self, f: Array, **params: float) -> Array:
        values = {name: self._model.check(name, params[self.prefix + name]) for name in self._names}
        return self._model.formula(f, **values)

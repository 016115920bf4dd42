"""The instrument noise as a Cobaya Theory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.components.spectrum import Evaluator, SpectrumTheory, deviation_modes
from cobaya_sgwb.inference.likelihood.deviations import Deviations, checked_width
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import backlink_parameter, noise_terms, third_parameter
from cobaya_sgwb.instrument.noise import PRESETS, NoiseModel


def noise_product(prefix: str) -> str:
    """Named so that Cobaya's complaint about a missing provider says what to add."""
    return f"cobaya_sgwb.InstrumentNoise (with prefix = the likelihood's noise_prefix, {prefix!r})"


class InstrumentNoise(SpectrumTheory):
    """LISA's instrument noise as a Cobaya Theory: eq. (1.4) of the method.

    Its parameters are the acceleration noise `A` in fm/s²/√Hz, and the metrology noise `P` in
    pm/√Hz. Options add the third noise term `Q` in pm²/Hz, and the backlink noise `B` in pm/√Hz.
    """

    flexible_noise: float
    # These have no default in the YAML file: Cobaya would not resume a chain that lacks them.
    prefix: str
    third_term: bool
    backlink: bool
    deviations: float
    reference: dict[str, float]

    def set_instance_defaults(self) -> None:
        super().set_instance_defaults()
        self.third_term = self.backlink = False
        self.deviations, self.reference, self.prefix = 0.0, {}, ""

    @classmethod
    def params_for(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        if options["flexible_noise"] and options.get("deviations"):
            raise InputError("flexible_noise and deviations do the same job. Remove one.")
        parameters = _nuisance(NoiseModel(), options["flexible_noise"]).parameters
        added = [p for p in parameters if p.name not in ("A", "P")]
        added += [third_parameter(NoiseModel())] if options.get("third_term") else []
        added += [backlink_parameter(PRESETS["spritz"].noise)] if options.get("backlink") else []
        return {parameter.name: parameter.as_cobaya() for parameter in added}

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        defaults = super().get_modified_defaults(defaults, input_options)
        if prefix := (input_options or {}).get("prefix"):
            mark = r"\,[\mathrm{" + prefix.strip("_").replace("_", r"\_") + "}]"
            defaults["params"] = {
                prefix + name: entry | {"latex": entry["latex"] + mark}
                for name, entry in defaults["params"].items()
            }
        return defaults

    @property
    def product(self) -> str:
        return noise_product(self.prefix)

    @property
    def is_galaxy(self) -> bool:
        return False

    def is_seen_by(self, experiment: str) -> bool:
        return experiment == "lisa"

    def breaks(self) -> list[float]:
        return []

    def evaluator(self, points: Points) -> Evaluator:
        # Only the templates are used: the priors are Cobaya's business.
        nuisance = _nuisance(points.noise, self.flexible_noise, third=self.third_term)
        with one_line_errors(self.log):
            if self.backlink and "B" not in nuisance.names:
                raise InputError("the data's noise has no backlink term of its own. Drop backlink.")
        if nuisance.names == ["A", "P"]:
            templates = np.array([points.acceleration, points.metrology])
            A, P = (self.prefix + name for name in nuisance.names)
            return lambda params: np.array((params[A] ** 2, params[P] ** 2)).dot(templates)
        # A term that the data have, and that is not sampled, stays at its nominal amplitude.
        spectrum = nuisance.on(points)
        nominal = {self.prefix + p.name: p.default for p in nuisance.parameters}
        return lambda params: spectrum(
            np.array([params.get(name, value) for name, value in nominal.items()], dtype=float)
        )

    def _prior_warnings(self, model: Any, noise: NoiseModel) -> list[str]:
        """Cobaya fixes the priors before any data are read, so by default they are LISA's."""
        terms = noise_terms(noise, third=self.third_term)
        wanted = {p.name: p.prior for term in terms for p in term.parameters}
        sampled, remedies = model.parameterization.sampled_params_info(), []
        for default in _default_parameters():
            name, prior = self.prefix + default.name, wanted.get(default.name)
            if not (isinstance(prior, Normal) and isinstance(default.prior, Normal)):
                continue
            is_default = sampled.get(name, {}).get("prior") == default.prior.as_cobaya()
            if is_default and abs(prior.mean - default.prior.mean) > default.prior.sigma / 2:
                shape = f"dist: norm, loc: {prior.mean:.6g}, scale: {prior.sigma:.6g}"
                remedies.append(f"{name}: {{prior: {{{shape}}}}}")
        if not remedies:
            return []
        return [
            "The default priors of the noise are for LISA's requirements, and these data have "
            "another nominal noise. That can bias the fit and the evidence. Under params, add "
            f"{' and '.join(map(repr, remedies))}."
        ]

    def linear_modes(self, points: Points) -> Array | None:
        with one_line_errors(self.log):
            deviations = Deviations.realistic_noise(checked_width("deviations", self.deviations))
            terms = noise_terms(points.noise, deviations=deviations, third=self.third_term)
            return deviation_modes(terms, self.reference, points)


def _default_parameters() -> list[Parameter]:
    """The amplitudes, with the priors that `InstrumentNoise` gives them."""
    main = _nuisance(NoiseModel(), 0).parameters
    return [*main, third_parameter(NoiseModel()), backlink_parameter(PRESETS["spritz"].noise)]


def _nuisance(noise: NoiseModel, flexibility: float, *, third: bool = False) -> Nuisance:
    deviations = Deviations.flexible_noise(checked_width("flexible_noise", flexibility))
    return Nuisance.from_terms(noise_terms(noise, deviations=deviations, third=third))

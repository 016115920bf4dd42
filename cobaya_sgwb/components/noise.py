"""The instrument noise as a Cobaya Theory."""

from collections.abc import Mapping
from typing import Any

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.parameters import Normal
from cobaya_sgwb.components.spectrum import SpectrumTheory, product_of
from cobaya_sgwb.inference.likelihood.terms import (
    backlink_parameter,
    noise_parameters,
    third_parameter,
)
from cobaya_sgwb.inference.problems.contributions import Noise
from cobaya_sgwb.instrument.noise import PRESETS, NoiseModel

_THIRD, _BACKLINK = third_parameter(NoiseModel()), backlink_parameter(PRESETS["spritz"].noise)


def noise_product(prefix: str) -> str:
    """Named so that Cobaya's complaint about a missing provider says what to add."""
    return f"cobaya_sgwb.InstrumentNoise (with prefix = the likelihood's noise_prefix, {prefix!r})"


class InstrumentNoise(SpectrumTheory, Noise):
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
    links: bool | dict[str, float]
    reference: dict[str, float]

    @classmethod
    def params_for(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        if options["flexible_noise"] and options.get("deviations"):
            raise InputError("flexible_noise and deviations do the same job. Remove one.")
        if options["flexible_noise"] and options.get("links"):
            raise InputError("links go with deviations, and not with flexible_noise. Use that.")
        nuisance = Noise(flexible_noise=options["flexible_noise"]).nuisance(NoiseModel())
        added = [p for p in nuisance.parameters if p.name not in ("A", "P")]
        added += [_THIRD] if options.get("third_term") else []
        added += [_BACKLINK] if options.get("backlink") else []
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

    def get_can_provide(self) -> list[str]:
        """The second is asked for if a likelihood lists the noise among its `spectra`."""
        return [self.product, product_of(self.get_name())]

    @property
    def is_galaxy(self) -> bool:
        return False

    def is_seen_by(self, experiment: str) -> bool:
        return experiment == "lisa"

    def _prior_warnings(self, model: Any, noise: NoiseModel) -> list[str]:
        """Cobaya fixes the priors before any data are read, so by default they are LISA's."""
        wanted = {p.name: p.prior for p in self.nuisance(noise).parameters}
        sampled, remedies = model.parameterization.sampled_params_info(), []
        for default in (*noise_parameters(NoiseModel()), _THIRD, _BACKLINK):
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

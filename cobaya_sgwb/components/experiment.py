"""The likelihood of a user's own Observation."""

from collections.abc import Mapping
from typing import Any

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.components.bands.base import BandLikelihood
from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.inference.problems.observation import rebuilt


class Experiment(BandLikelihood):
    """Cobaya's likelihood for any subclass of `Observation`.

    Its model is the sum of every signal in the input, and its parameters are the observation's
    own. It can provide the derived parameter `delta_neff`.
    """

    observation: str | None
    options: dict[str, Any] | None

    _experiment = "other"

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        if (given := input_options or {}).get("observation"):
            parameters = rebuilt(given["observation"], given.get("options")).parameters
            defaults["params"] = {parameter.name: parameter.as_cobaya() for parameter in parameters}
        return defaults

    def initialize(self) -> None:
        with one_line_errors(self.log):
            self._use(rebuilt(self.observation, self.options))

    def logp(self, _derived: dict[str, float] | None = None, **params: float) -> float:
        self._nuisance = params
        return super().logp(_derived)

    def log_likelihood(self, omega: Array) -> float:
        with one_line_errors(self.log):
            return float(self._observation._log_likelihoods(omega[None], self._nuisance)[0])

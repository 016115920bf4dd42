"""Where Cobaya's samplers start, and the options that the written inputs give them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array, rounded
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.inference.numerics.estimates import Gaussian
from cobaya_sgwb.inference.numerics.optimize import invert
from cobaya_sgwb.inference.numerics.quantiles import evenly_spaced

_LOUD = 100.0
"""An SNR in LISA that its foregrounds cannot hide."""


@dataclass(frozen=True, eq=False)
class Start:
    """A posterior in brief. It may have more parameters than are sampled."""

    gaussian: Gaussian
    peaks: Sequence[Mapping[str, float]]
    """Every peak, the highest first. If there are none, the samplers must look for them."""
    steps: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    """The `ref` and `proposal` of the parameters for which the Gaussian is a poor guide."""
    draws: Array | None = None

    @classmethod
    def of_gaussian(cls, gaussian: Gaussian) -> Self:
        """With one peak, at the mean."""
        return cls(gaussian, [dict(zip(gaussian.names, gaussian.mean.tolist(), strict=True))])

    @classmethod
    def of_draws(cls, names: Sequence[str], draws: Array, best: Mapping[str, float]) -> Self:
        """From equally weighted `draws` (draw, parameter). The Gaussian is centred on `best`."""
        steps = {}
        for name, values in zip(names, draws.T, strict=True):
            # Not the standard deviation, which a long tail or a second peak would inflate.
            width = float(f"{np.median(np.abs(values - np.median(values))) or values.std():.2g}")
            centre = round(float(best[name]), 3 - int(np.log10(width)))
            ref = Normal(centre, float(f"{width / 5:.2g}"))
            steps[name] = {"ref": ref.as_cobaya(), "proposal": width}
        mean = np.array([best[name] for name in names])
        return cls(Gaussian(names, mean, Gaussian.of(names, draws).covariance), [], steps, draws)

    def with_lisa(self, lisa: Gaussian, snr: float) -> "Start":
        """A start `of_draws`, times the posterior from LISA alone, whose signal has this `snr`."""
        earlier = self.gaussian
        names = list(dict.fromkeys([*earlier.names, *lisa.names]))
        # The two posteriors multiply, so their precisions add.
        mean, precision = np.zeros(len(names)), np.zeros((len(names), len(names)))
        for one in (lisa, earlier):
            rows = [names.index(name) for name in one.names]
            precision[np.ix_(rows, rows)] += invert(one.covariance)
            mean[rows] = one.mean
        peaks = [peak := dict(zip(names, mean.tolist(), strict=True))]
        if snr < _LOUD and self.draws is not None:  # other peaks of the draws may then survive
            for draw in evenly_spaced(self.draws, 4).tolist():
                peaks.append(peak | dict(zip(earlier.names, draw, strict=True)))
        widths = rounded(precision.diagonal() ** -0.5, 2).tolist()
        steps = {n: {"ref": peak[n], "proposal": widths[i]} for i, n in enumerate(earlier.names)}
        return Start(Gaussian(names, mean, invert(precision)), peaks, steps)

    def params(self, parameters: Sequence[Parameter]) -> dict[str, Any]:
        """Cobaya's block for these sampled `parameters`."""
        joint, block = self.gaussian.marginal([p.name for p in parameters]), {}
        # Starts are drawn one parameter at a time, so they take the width at fixed others.
        widths = rounded(invert(joint.covariance).diagonal() ** -0.5 / 2, 2).tolist()
        for parameter, mean, width in zip(parameters, joint.mean.tolist(), widths, strict=True):
            block[parameter.name] = entry = parameter.as_cobaya()
            if parameter.name in self.steps:
                entry |= self.steps[parameter.name]
                continue
            entry["ref"] = Normal(round(mean, 2 - int(np.log10(width))), width).as_cobaya()
            if parameter.has_one_period:
                entry["periodic"] = True
        return block


def samplers(covmat: Path, peaks: Sequence[Mapping[str, float]] = ()) -> dict[str, dict[str, Any]]:
    """The `sampler` block of each input, by the input's name."""
    mcmc = {
        "covmat": covmat,
        "Rminus1_stop": 0.02,
        "Rminus1_cl_stop": 0.3,
        "learn_every": "200d",
        "max_tries": "1000d",
        "output_every": "10s",
        "measure_speeds": False,
        "oversample_power": 0,
    }
    # PolyChord's authors advise 5d repeats for an evidence; Cobaya's default is 2d.
    polychord = {
        "nlive": "25d",
        "num_repeats": "5d",
        # On a single peak, clustering only adds to the scatter of ln Z.
        "do_clustering": len(peaks) != 1,
        "measure_speeds": False,
        "oversample_power": 0,
    }
    importance: dict[str, Any] = {"covmat": covmat, "effective_samples": 15_000}
    return {
        "importance": {"cobaya_sgwb.Importance": importance | ({"peaks": peaks} if peaks else {})},
        "mcmc": {"mcmc": mcmc},
        "polychord": {"polychord": polychord},
        "dynesty": {"cobaya_sgwb.Dynesty": {"nlive": "25d"}},
    }

"""What every fit and reconstruction gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array, OmegaFunction
from cobaya_sgwb.base.errors import warn_all
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.bands import band_ends
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.checks.detection import Detection
from cobaya_sgwb.inference.checks.goodness import Goodness, goodness_of_fit
from cobaya_sgwb.inference.checks.imbalance import bias_warnings
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import foreground_spectrum
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian, plain_estimates


@dataclass(eq=False, kw_only=True, repr=False)
class Result(ABC):
    analysis: Analysis
    likelihood: str
    parameters: dict[str, Estimate]
    joint: Gaussian
    """The joint posterior in brief: a starting point and a proposal for a sampler."""
    frequency_range: tuple[float, float]
    """Hz. Outside it the bands are NaN."""
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.warnings[:0] = self.analysis.warnings

    @property
    def data(self) -> Dataset:
        """The part that was analysed."""
        return self.analysis.data

    @property
    def nuisance(self) -> Nuisance:
        return self.analysis.nuisance

    def __repr__(self) -> str:
        shown = ", ".join(f"{name} = {value}" for name, value in self.parameters.items())
        return f"<{type(self).__name__}: {shown}>"

    def band(self, f: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """Lower and upper ends in h²Ω. The lower end is 0 where there is only an upper limit."""
        lower, upper = self.quantiles(f, band_ends(level))
        return lower, upper

    def median(self, f: ArrayLike) -> Array:
        """The central h²Ω, or 0 where there is only an upper limit."""
        return self.quantiles(f, [0.5])[0]

    def quantiles(self, f: ArrayLike, quantiles: Sequence[float]) -> Array:
        """Posterior quantiles of h²Ω, as (quantile, *f.shape)."""
        return self._on_range(f, len(quantiles), lambda f: self._quantiles(f, np.array(quantiles)))

    def _on_range(self, f: ArrayLike, n_rows: int, evaluate: Callable[[Array], Array]) -> Array:
        """`evaluate` (row, f) within the frequency range, and NaN outside."""
        f = np.asarray(f, dtype=float)
        low, high = self.frequency_range
        inside = np.flatnonzero((f >= low * (1 - 1e-9)) & (f <= high * (1 + 1e-9)))
        if f.size and not len(inside):
            warn_all([f"No frequency is between {low:g} and {high:g} Hz. Are they in Hz?"])
        values = np.full((n_rows, f.size), np.nan)
        # In blocks, because each frequency takes thousands of draws.
        for start in range(0, len(inside), 256):
            columns = inside[start : start + 256]
            values[:, columns] = evaluate(np.clip(f.ravel()[columns], low, high))
        return values.reshape(n_rows, *f.shape)

    @property
    def detection(self) -> Detection:
        """Whether the data hold any background. It does not depend on the signal model."""
        return self.analysis.detection

    @property
    def snr(self) -> dict[str, float]:
        """Of the reconstructed signal, in one channel and in all."""
        return channel_snrs(self.data, self.best_fit)

    def foregrounds(self, f: Array) -> dict[str, Array]:
        """The fitted h²Ω of each foreground."""
        values = self.best_nuisance
        return {
            term.name: foreground_spectrum(term, f, values[own], values[modes])
            for term, (own, modes) in zip(self.nuisance.terms, self.nuisance.slices, strict=True)
            if term.foreground
        }

    @property
    def best_nuisance(self) -> Array:
        return self.joint.mean[-len(self.nuisance) :]

    def summary(self) -> dict[str, Any]:
        """The numbers, as plain values."""
        return {
            "parameters": plain_estimates(self.parameters),
            "nuisance": self.nuisance.amplitudes,
            "channels": self.data.letters,
            "realistic": bool(self.analysis.settings.realistic),
            "free_shapes": self.nuisance.is_loose,
            "snr": self.snr,
        }

    @abstractmethod
    def best_fit(self, f: Array) -> Array:
        """The best-fitting h²Ω, with 0 where nothing is detected. Quicker than `median`."""

    @abstractmethod
    def _quantiles(self, f: Array, quantiles: Array) -> Array: ...


@dataclass(eq=False, kw_only=True, repr=False)
class CheckedResult(Result):
    """A result whose model should fit the data, and which warns if it does not.

    The bins are not one: a few straight pieces are known to miss a loud, curved spectrum.
    """

    goodness_of_fit: Goodness = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.goodness_of_fit = goodness_of_fit(self.data, self.nuisance, self.linearized)
        self.warnings += self.goodness_of_fit.warnings
        if self.goodness_of_fit.imbalance:
            self.warnings += bias_warnings(self.data)

    def verdicts(self) -> dict[str, Any]:
        return {
            "detection": asdict(self.detection),
            "goodness_of_fit": asdict(self.goodness_of_fit),
        }

    @abstractmethod
    def linearized(self, points: Points) -> tuple[Array, Array, Array]:
        """The total model at `points`, its derivatives, and the covariance of its parameters."""


def channel_snrs(
    data: Dataset, omega: OmegaFunction, foreground: OmegaFunction | None = None
) -> dict[str, float]:
    letters = data.letters
    return {
        letters[0]: data.sensitivity(letters[0], foreground).snr(omega),
        letters: data.sensitivity(None, foreground).snr(omega),
    }

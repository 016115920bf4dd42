"""The data and the model of all but the signal, prepared once for every method."""

from functools import cached_property

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.assumptions import Assumptions
from cobaya_sgwb.inference.analysis.settings import AnalysisSettings
from cobaya_sgwb.inference.analysis.verdicts import Verdicts
from cobaya_sgwb.inference.bins.noise_prior import noise_prior
from cobaya_sgwb.inference.checks.detection import Detection
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.smooth.ceiling import Ceiling
from cobaya_sgwb.inference.smooth.roughness import SplineFit, learn_smoothness
from cobaya_sgwb.inference.smooth.sampling import SplineDraws, sample_spline
from cobaya_sgwb.spectra.model import Model

EXACT_SHAPES = (
    "The bands and errors assume that the noise and any foregrounds have the model's shapes, which "
    "measured data never do exactly. Pass --realistic (realistic=True) to allow for that, or "
    "--no-realistic to accept it."
)


class Analysis:
    def __init__(self, data: Dataset, settings: AnalysisSettings) -> None:
        if not isinstance(data, Dataset):
            raise InputError(
                f"{data!r:.60} is not a Dataset. Make one with load, simulate or compress."
            )
        self.settings, self.assumptions = settings, Assumptions(data, settings)
        self.nuisance = self.assumptions.chosen
        selected = data.select(settings.channels, settings.fmin, settings.fmax)
        self.verdicts = Verdicts(selected, self.assumptions, insist_on_t=bool(settings.channels))
        self.left_out_t = not self.verdicts.keeps_t(self.nuisance)
        self.data = self.verdicts.data(with_t=not self.left_out_t)
        """The part that is analysed."""

    @cached_property
    def points(self) -> Points:
        return Points.of(self.data)

    @cached_property
    def spline_fit(self) -> SplineFit:
        prior = noise_prior(self.data, self.nuisance, "whittle", self.settings.outer_edges)
        return learn_smoothness(self.points, self.nuisance, prior.nuisance.mean, self.data.band)

    @cached_property
    def spline_draws(self) -> SplineDraws:
        return sample_spline(self.spline_fit, self.settings.draws)

    @cached_property
    def ceiling(self) -> Ceiling:
        fit, draws = self.spline_fit, self.spline_draws
        spline, values = fit.prior.spline, draws.target.nuisance_values
        centre = draws.samples[:, : spline.size].mean(axis=0)
        return Ceiling(fit.posterior.points, self.nuisance, values, spline, centre)

    @cached_property
    def linear_nuisance(self) -> Nuisance:
        """For methods that make many fits: free shapes to first order, about the smooth fit."""
        if not self.nuisance.is_loose:
            return self.nuisance
        values = self.spline_draws.target.nuisance_values
        return self.nuisance.scaled_at(values).tangent(values)

    def check_signal(self, signal: Model) -> None:
        if clash := [name for name in signal.values if name in self.nuisance.names]:
            raise InputError(
                f"{clash[0]} is in the signal and in the noise or foregrounds. Rename it, or pass "
                "other --foregrounds."
            )

    @property
    def detection(self) -> Detection:
        return self.verdicts.detection

    @cached_property
    def warnings(self) -> list[str]:
        data, settings, warnings = self.data, self.settings, self.verdicts.data_warnings()
        fewest = min(channel.modes.min() for channel in data.channels.values())
        if settings.likelihood != "whittle" and fewest < 20:
            warnings.append(
                f"The {settings.likelihood} likelihood is biased with so few segments. Use whittle."
            )
        if data.is_measured and settings.realistic is None:
            warnings.append(EXACT_SHAPES)
        return warnings + self.verdicts.detection_warnings()

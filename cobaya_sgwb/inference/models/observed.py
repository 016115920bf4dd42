"""All the data that a model is fitted to: LISA's, those of the other bands, and a user's own."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from cobaya_sgwb.base import launcher
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.analysis import AnalysisSettings, OtherBands
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.parameters import priors_of
from cobaya_sgwb.base.pool import CAN_FORK, IN_THIS_PROCESS
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.unused import unused_without_lisa
from cobaya_sgwb.inference.models.constraints import (
    Constraints,
    constrain,
    constrain_with_lisa,
    files_of,
)
from cobaya_sgwb.inference.models.fit import fit_model
from cobaya_sgwb.inference.models.result import FitResult
from cobaya_sgwb.inference.problems.bands import PulsarArray, observations_of
from cobaya_sgwb.inference.problems.energy import EnergyBound
from cobaya_sgwb.inference.problems.observation import Observation
from cobaya_sgwb.inference.problems.problem import Problem
from cobaya_sgwb.inference.problems.sampling import Sampling
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum
from cobaya_sgwb.spectra.catalogue import spectrum
from cobaya_sgwb.spectra.model import Model
from cobaya_sgwb.spectra.sources.binaries import binaries_with

_CHECKED_DRAWS = 100


def checked_workers(workers: Any) -> int | None:
    """For a Python call. By default one for each core on Linux, and one elsewhere or under MPI."""
    workers = OtherBands.parse({"workers": workers}).workers
    can_share = CAN_FORK and launcher.rank_and_size()[1] == 1
    return IN_THIS_PROCESS if workers == 1 or (workers is None and not can_share) else workers


def split_keywords(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of the other bands, and the rest."""
    ours = {name: value for name, value in keywords.items() if name in OtherBands.model_fields}
    return ours, {name: value for name, value in keywords.items() if name not in ours}


def _repeats(observations: Sequence[Observation]) -> Iterator[str]:
    names = Counter(one.name for one in observations if one.component == Observation.component)
    for name in (name for name, count in names.items() if count > 1):
        yield (
            f"Several observations are called {name}. They count as independent data, so the same "
            "data would count twice, and they share any nuisance parameter of their class."
        )


@dataclass(frozen=True)
class Observed:
    """LISA's data alone have a fast fit. With `others` or a bound, the posterior is sampled."""

    analysis: Analysis | None
    others: Sequence[Observation] = ()
    sampling: Sampling = Sampling()  # noqa: RUF009 (it is frozen)
    warnings: Sequence[str] = ()
    given: OtherBands = field(default_factory=OtherBands)

    @classmethod
    def of(
        cls,
        data: Any,
        settings: AnalysisSettings | None,
        options: Mapping[str, Any],
        *,
        has_plane: bool = False,
    ) -> Self:
        """`data` is a Dataset, an Observation, a list of those, or None."""
        given = OtherBands.parse(dict(options))
        listed = list(data) if isinstance(data, list | tuple) else [] if data is None else [data]
        others, warnings = observations_of(
            given.pta,
            given.lvk,
            given.bins,
            given.calibration,
            given.binaries,
            _supermassive(given),
            span=given.span,
            quantity=given.pta_quantity,
        )
        others += [one for one in listed if isinstance(one, Observation)]
        warnings += _repeats(others)
        of_lisa = [one for one in listed if not isinstance(one, Observation)]
        if len(of_lisa) > 1:
            raise InputError("a fit takes one data set of LISA. For several, write a Cobaya input.")
        if not (of_lisa or others):
            wanted = "a data set, --pta or --lvk" if settings else "--pta, --lvk or both"
            raise InputError(f"there are no data to fit. Give {wanted}, as in --pta NANOGrav15_v2.")
        if given.pta is None and (given.binaries_prior == "nanograv" or given.free_gamma):
            raise InputError("the binaries' prior is for pulsar timing. Give --pta, or drop it.")
        if given.neff_range and not (given.neff or has_plane):
            raise InputError("that range is for the bound on ΔN_eff. Give --neff, or drop it.")
        if not (others or given.neff):
            warnings += given.unused(Work.FIT)
        analysis = Analysis(of_lisa[0], settings) if of_lisa and settings else None
        sampling = Sampling(1 if given.seed is None else given.seed, checked_workers(given.workers))
        return cls(analysis, others, sampling, warnings, given)

    @classmethod
    def of_keywords(cls, data: Any, keywords: Mapping[str, Any]) -> Self:
        """From all the keywords of `fit` or `compare`."""
        options, rest = split_keywords(keywords)
        observed = cls.of(data, settings := AnalysisSettings.parse(rest), options)
        unused = [] if observed.analysis else unused_without_lisa(settings)
        return replace(observed, warnings=[*observed.warnings, *unused])

    @property
    def files(self) -> list[Path]:
        return files_of(self.others)

    @property
    def is_sampled(self) -> bool:
        return bool(self.others or self.given.neff)

    def observations_for(self, model: Model) -> list[Observation]:
        """All but LISA's, with the binaries if the model asks for them, and with any bound."""
        others = self._with_binaries() if model.has_binaries else list(self.others)
        if self.given.neff:
            others.append(EnergyBound.on(model, self.given.neff, self.given.neff_range))
        return others

    def _with_binaries(self) -> list[Observation]:
        binaries = _supermassive(self.given)
        return [o.with_binaries(binaries) if isinstance(o, PulsarArray) else o for o in self.others]

    def check(self, model: Model) -> None:
        """Refuse a model that could not be fitted, before any long work."""
        if self.analysis:
            self.analysis.check_signal(model)
            evaluate_spectrum(model, self.analysis.points.f)
        if self.is_sampled:
            Problem(model, self.observations_for(model))

    def fit_free(self, model: Model) -> FitResult | Constraints:
        if not (self.analysis or Problem(model, self.observations_for(model)).parameters):
            raise InputError("there is nothing to fit. Give a signal with a free parameter.")
        return self.fit(model)

    def fit(self, model: Model) -> FitResult | Constraints:
        self.check(model)
        found: FitResult | Constraints
        if self.analysis and not self.is_sampled:
            found = fit_model(self.analysis, model)
        else:
            found = self._sampled(model, self.observations_for(model), f"Sampling {model.name}")
            found.warnings += found.doubts()
            self._describe_bound(found)
            self._compare_with_binaries(found)
        found.warnings += self.warnings
        return found

    def _sampled(self, model: Model, others: Sequence[Observation], label: str) -> Constraints:
        lisa = fit_model(self.analysis, model) if self.analysis else None
        found = constrain(Problem(model, others), self.sampling, label)
        return constrain_with_lisa(found, lisa, self.sampling) if lisa else found

    def _describe_bound(self, found: Constraints) -> None:
        for bound in (one for one in found.others if isinstance(one, EnergyBound)):
            share, warnings = 1.0, list[str]()
            if found.model.free:
                share, warnings = bound.on_prior(found.model)
                warnings += bound.on_posterior(found.model, found.signal_samples(_CHECKED_DRAWS))
            entry = {"limit": bound.limit, "range_hz": bound.range_hz, "share_of_prior": share}
            found.conditions["neff_bound"] = entry
            found.warnings += warnings

    @cached_property
    def _binaries_alone(self) -> Constraints:
        return self._sampled(spectrum(None), self._with_binaries(), "Binaries alone")

    def _compare_with_binaries(self, found: Constraints) -> None:
        """Give a fit to pulsar timing the denominator of its Bayes factor."""
        if not found.pulsars:
            return
        is_null = not found.model.parameters and bool(found.pulsars.backgrounds)
        null = found if is_null else self._binaries_alone
        found.null_evidence = null.log_evidence
        binaries = _supermassive(self.given)
        found.conditions["binaries_alone"] = {
            "prior": self.given.binaries_prior or "uniform",
            "priors": priors_of(binaries.free),
            "held": binaries.held,
            "log_evidence": asdict(null.log_evidence),
        }
        best = binaries(found.pulsars.f, **{p.name: null.best_fit[p.name] for p in binaries.free})
        if not is_null and found.pulsars.meets_empty_cells(best):
            found.warnings.append(
                "Binaries alone miss the pulsars' signal, and fall where the free spectrum has no "
                "samples. So the Bayes factor is large, but its size has no meaning."
            )


def _supermassive(given: OtherBands) -> Model:
    return binaries_with(given.binaries_prior or "uniform", free_gamma=given.free_gamma)

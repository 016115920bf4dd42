"""All the data that a model is fitted to: LISA's, those of the other bands, and a user's own."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from cobaya_sgwb.base import launcher
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.analysis import AnalysisSettings, OtherBands
from cobaya_sgwb.base.options.declaring import Work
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
from cobaya_sgwb.inference.problems.bands import observations_of
from cobaya_sgwb.inference.problems.observation import Observation
from cobaya_sgwb.inference.problems.problem import Problem
from cobaya_sgwb.inference.problems.sampling import Sampling
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum
from cobaya_sgwb.spectra.model import Model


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
    """LISA's data alone have a fast fit. With any `others`, the posterior is sampled."""

    analysis: Analysis | None
    others: Sequence[Observation] = ()
    sampling: Sampling = Sampling()  # noqa: RUF009 (it is frozen)
    warnings: Sequence[str] = ()

    @classmethod
    def of(cls, data: Any, settings: AnalysisSettings | None, options: Mapping[str, Any]) -> Self:
        """`data` is a Dataset, an Observation, a list of those, or None."""
        given = OtherBands.parse(dict(options))
        listed = list(data) if isinstance(data, list | tuple) else [] if data is None else [data]
        others, warnings = observations_of(
            given.pta, given.lvk, given.bins, given.calibration, given.binaries
        )
        others += [one for one in listed if isinstance(one, Observation)]
        warnings += _repeats(others)
        of_lisa = [one for one in listed if not isinstance(one, Observation)]
        if len(of_lisa) > 1:
            raise InputError("a fit takes one data set of LISA. For several, write a Cobaya input.")
        if not (of_lisa or others):
            wanted = "a data set, --pta or --lvk" if settings else "--pta, --lvk or both"
            raise InputError(f"there are no data to fit. Give {wanted}, as in --pta NANOGrav15_v2.")
        if not others:
            warnings += given.unused(Work.FIT)
        analysis = Analysis(of_lisa[0], settings) if of_lisa and settings else None
        sampling = Sampling(1 if given.seed is None else given.seed, checked_workers(given.workers))
        return cls(analysis, others, sampling, warnings)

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

    def check(self, model: Model) -> None:
        """Refuse a model that could not be fitted, before any long work."""
        if self.analysis:
            self.analysis.check_signal(model)
            evaluate_spectrum(model, self.analysis.points.f)
        if self.others:
            Problem(model, self.others)

    def fit_free(self, model: Model) -> FitResult | Constraints:
        if not (self.analysis or Problem(model, self.others).parameters):
            raise InputError("there is nothing to fit. Give a signal with a free parameter.")
        return self.fit(model)

    def fit(self, model: Model) -> FitResult | Constraints:
        self.check(model)
        lisa = fit_model(self.analysis, model) if self.analysis else None
        found: FitResult | Constraints
        if lisa and not self.others:
            found = lisa
        else:
            found = constrain(Problem(model, self.others), self.sampling, f"Sampling {model.name}")
            if lisa:
                found = constrain_with_lisa(found, lisa, self.sampling)
            found.warnings += found.doubts()
        found.warnings += self.warnings
        return found

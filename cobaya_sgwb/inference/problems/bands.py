"""The observations outside LISA's band: a pulsar timing array, and LIGO, Virgo and KAGRA."""

from collections.abc import Sequence
from copy import copy
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

import cobaya_sgwb
from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, Notice
from cobaya_sgwb.base.files import PathLike
from cobaya_sgwb.base.options.analysis import OtherBands
from cobaya_sgwb.data.bands.free_spectrum import EMPTY_CELL
from cobaya_sgwb.data.bands.lvk import LVK_HUBBLE, read_cross_correlation
from cobaya_sgwb.data.bands.published import ARRAYS, LVK_FILE
from cobaya_sgwb.data.bands.pulsar_timing import read_free_spectrum
from cobaya_sgwb.inference.likelihood.other_bands import (
    CrossCorrelationLikelihood,
    FreeSpectrumLikelihood,
)
from cobaya_sgwb.inference.problems.contributions import Values
from cobaya_sgwb.inference.problems.modelled import Modelled
from cobaya_sgwb.inference.problems.observation import Observation
from cobaya_sgwb.spectra.model import Model
from cobaya_sgwb.spectra.sources.binaries import merging_binaries, supermassive_binaries

_BINARIES = {"SupermassiveBinaries": supermassive_binaries, "CompactBinaries": merging_binaries}
_WORST_LOSS = 5.0
"""In ln L, against the best power law. It is Δχ² = 10, or p < 1% for two parameters."""


class Binaries(Modelled):
    """Those of one band. They are not in the catalogue, so `signal` may name their Theory."""

    @property
    def model(self) -> Model:
        return self.signal if isinstance(self.signal, Model) else _BINARIES[self.signal]

    def _is_possible(self, params: Values) -> Any:
        """A Gaussian prior in a Cobaya input has tails that no population reaches."""
        inside: Any = True
        for p in self.model.parameters:
            value = params.get(p.name, p.default)
            inside = inside & (p.valid[0] <= value) & (value <= p.valid[1])
        return inside


class _Band(Observation):
    published: str | None = None
    """The name of the installed data set, if it was asked for by that."""
    _options: dict[str, Any]
    """Those of its likelihood for Cobaya, with the path first."""
    _likelihood: Any
    _binaries: ClassVar[str]

    def with_binaries(self, model: Model | None = None) -> Self:
        """A copy that sees its binaries too. `model` is theirs, if it has other priors."""
        other, binaries = copy(self), Binaries(model or self._binaries, is_signal=False)
        other.backgrounds, other.parameters = [binaries], binaries.model.free
        return other

    def log_likelihood(self, omega: Array, **nuisance: Array) -> Array:
        return self._likelihood(omega)

    def _likelihood_entry(self) -> tuple[str, dict[str, Any]]:
        options = list(self._options.items())[1 if self.published else 0 :]
        return f"cobaya_sgwb.{self.published or self.component}", dict(options)

    def _theories(self) -> dict[str, Any]:
        return {f"cobaya_sgwb.{self._binaries}": None} if self.backgrounds else {}


class PulsarArray(_Band):
    """The free spectrum of a pulsar timing array, from ceffyl's densities or from samples."""

    component, _binaries = "PulsarTiming", "SupermassiveBinaries"

    def __init__(
        self,
        folder: PathLike,
        bins: int | None = None,
        clip: bool = True,
        span: float | None = None,
        quantity: str | None = None,
    ) -> None:
        if not isinstance(clip, bool):
            raise InputError(f"clip is {clip!r:.60}. Give true or false.")
        given = OtherBands.parse({"span": span, "pta_quantity": quantity})
        self.data = data = read_free_spectrum(folder, bins, given.span, given.pta_quantity)
        self.name, self.f = f"{data.name} ({len(data.f)} bins)", data.f
        self.warnings, self._notes, self.files = data.warnings, data.notes, data.files
        self._likelihood = FreeSpectrumLikelihood(data, clip=clip)
        self._options = {"data_folder": str(Path(folder).resolve())}
        self._options |= _changed(bins=(bins, None), clip=(clip, True))
        self._options |= _changed(span=(span, None), quantity=(quantity, None))

    def doubts(self, best_log_likelihood: float) -> list[str]:
        # This likelihood has plateaus, so a model that misses the signal still converges.
        if (loss := self._likelihood.best_power_law() - best_log_likelihood) <= _WORST_LOSS:
            return []
        text = (
            f"This model does not explain the pulsar timing signal: its best ln L is {loss:.0f} "
            "under that of a power law. Check that its priors reach the nanohertz band, or add "
            "supermassive black hole binaries with --binaries."
        )
        return [Notice(text, "misses_pulsar_signal")]

    def meets_empty_cells(self, omega: Array) -> bool:
        """Whether a spectrum lies, in any bin, where none of the array's samples did."""
        data = self.data
        log_rho = np.log10(omega * data.rho_squared_per_omega) / 2
        rows = zip(log_rho, data.log_density, strict=True)
        lowest = min(np.interp(x, data.grid, density) for x, density in rows)
        return bool(abs(lowest - EMPTY_CELL) < 1 and data.log_density.min() > EMPTY_CELL - 1)


class GroundBased(_Band):
    """The cross-correlation spectrum of LIGO, Virgo and KAGRA, from a table."""

    component, _binaries = "LVK", "CompactBinaries"

    def __init__(
        self,
        path: PathLike,
        calibration: float = 0,
        hubble: float = LVK_HUBBLE,
        points_per_decade: float | None = 500,
    ) -> None:
        _check("calibration", calibration, 0, 0.5)
        _check("hubble", hubble, 0.4, 1)
        if points_per_decade is not None:
            _check("points_per_decade", points_per_decade, 10, 1e6)
        self.data = data = read_cross_correlation(path, hubble)
        self._likelihood = CrossCorrelationLikelihood(data, calibration, points_per_decade)
        self.name, self.f = f"LVK ({data.name})", self._likelihood.f
        self.warnings, self._notes, self.files = data.warnings, data.notes, [Path(path).resolve()]
        self._options = {"data_file": str(self.files[0]), "calibration": calibration}
        self._options |= _changed(
            hubble=(hubble, LVK_HUBBLE), points_per_decade=(points_per_decade, 500)
        )


def _changed(**options: tuple[Any, Any]) -> dict[str, Any]:
    """From pairs of a value and its default, the values that differ."""
    return {name: value for name, (value, default) in options.items() if value != default}


def _check(name: str, value: Any, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} is {value!r:.60}. Give a number from {low:g} to {high:g}.")


def observations_of(
    pta: Any = None,
    lvk: Any = None,
    bins: int | None = None,
    calibration: float = 0,
    binaries: bool = False,
    supermassive: Model | None = None,
    *,
    span: float | None = None,
    quantity: str | None = None,
) -> tuple[list[Observation], list[str]]:
    """From paths or names of installed data, with a warning for each repeated spectrum of LVK."""
    listed = lvk if isinstance(lvk, list | tuple) else [] if lvk is None else [lvk]
    of_pulsars = {"number of bins": bins, "span": span, "quantity": quantity}
    if pta is None and (idle := [name for name, value in of_pulsars.items() if value is not None]):
        raise InputError(f"the {idle[0]} is for pulsar timing. Give --pta, or drop it.")
    if calibration and not listed:
        raise InputError("the calibration is for LVK. Give --lvk, or drop it.")
    if binaries and pta is None and not listed:
        raise InputError("the binaries are those of --pta and --lvk. Give one, or drop them.")
    arrays, ground, warnings = [], list[GroundBased](), []
    if pta is not None:
        folder, published = _located(pta, list(ARRAYS))
        arrays.append(PulsarArray(folder, bins, span=span, quantity=quantity))
        arrays[0].published = published
    for given in listed:
        path, published = _located(given, ["LVK_O3"])
        one = GroundBased(path / LVK_FILE if published else path, calibration)
        one.published = published
        if any(np.array_equal(one.data.omega, other.data.omega) for other in ground):
            warnings.append(f"LVK's spectrum {given} is given twice, and is counted once.")
        else:
            ground.append(one)
    if binaries:
        arrays = [one.with_binaries(supermassive) for one in arrays]
        ground = [one.with_binaries() for one in ground]
    return [*arrays, *ground], warnings


def _located(given: Any, names: Sequence[str]) -> tuple[Path, str | None]:
    """The path, or else the folder and the name of an installed data set."""
    if (path := Path(str(given))).exists():
        return path, None
    for name in names:
        if name.lower() == str(given).lower():
            return getattr(cobaya_sgwb, name).installed_folder(), name
    raise InputError(f"{given} does not exist. Give a path, or one of: {', '.join(names)}.")

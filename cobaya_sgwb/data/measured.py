"""From measured spectra to a Dataset: the part that spectra and time series share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import warn_all
from cobaya_sgwb.data import checks
from cobaya_sgwb.data.compression import Weights, channel_from, group_edges, instrument_record
from cobaya_sgwb.data.conventions import normalization_warnings
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.masks import Mask
from cobaya_sgwb.data.phases import DEFAULT_COUNT, PhaseSums, modulation_warnings
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.unequal_arms import AET, Constellation


class Accumulator:
    """Running weighted sums. Its size does not depend on how much is added."""

    def __init__(
        self, lisa: LISA, band: tuple[float, float], points_per_decade: float, phases: int = 0
    ) -> None:
        self._phase_count = phases
        self._by_phase: PhaseSums | None = None
        self._lisa, self._band, self._points_per_decade = lisa, band, points_per_decade
        self._edges = group_edges(band, points_per_decade)
        lisa.noise.check_covers(*band)
        self._sums: dict[str, Array] = {}

    def begin(
        self, middle: float, width: float, weight: float | None = None, phase: int | None = None
    ) -> None:
        """What is added next was taken over `width` years about the time `middle`, in years."""
        # Even if no phases are wanted, to see whether they should be.
        self._by_phase = self._by_phase or PhaseSums(self._phase_count or DEFAULT_COUNT)
        self._by_phase.begin(middle, width, weight, phase)

    def add_psd(self, name: str, f: Array, psd: Array, modes: float | Array) -> None:
        """One channel's PSD [1/Hz], taken to be independent of the others."""
        lisa = self._lisa
        constellation = lisa.constellation
        templates = (
            constellation.templates(f, name, raw=True)
            if constellation
            else lisa.noise_templates(f, name)
        )
        self._add(name, f, psd / lisa.noise_psd(f, name), templates, modes)

    def add_matrix(
        self, f: Array, matrix: Array, modes: float | Array, constellation: Constellation | None
    ) -> None:
        """The auto- and cross-spectra (f, 3, 3) of A, E and T. None stands for equal arms."""
        if constellation is None:
            for i, name in enumerate(AET):
                self.add_psd(name, f, matrix[:, i, i].real, modes)
            return
        rows, nominal = constellation.decorrelation(f)
        ratios = np.einsum("fij,fij->if", rows @ matrix, rows.conj()).real / nominal
        for name, ratio in zip(AET, ratios, strict=True):
            self._add(name, f, ratio, constellation.templates(f, name), modes)

    def _add(
        self,
        name: str,
        f: Array,
        ratio: Array,
        templates: tuple[Array, Array],
        modes: float | Array,
    ) -> None:
        """`ratio` is the power over the nominal noise, which is the same in any unit."""
        noise = self._lisa.noise
        omega = ratio * noise.total(f, *templates)
        sums = Weights(f, self._edges, templates, modes, noise).sums(omega)
        self._sums[name] = self._sums.get(name, 0) + sums
        if self._by_phase:
            self._by_phase.add(name, sums)

    def dataset(
        self,
        provenance: Mapping[str, Any],
        masks: Sequence[Mask],
        units_remedy: str,
        warnings: Sequence[str] = (),
    ) -> Dataset:
        lisa = self._lisa
        channels = {name: channel_from(sums, lisa.noise) for name, sums in self._sums.items()}
        checks.check_generation(channels, lisa)
        checks.check_units(channels, lisa.noise, units_remedy)
        warnings = [
            *warnings,
            *normalization_warnings(channels, lisa.noise, provenance.get("convention")),
            *checks.t_excess_warnings(channels, lisa.noise),
            *checks.scatter_warnings(channels, lisa.noise),
        ]
        phases = self._by_phase.phases(lisa.noise) if self._by_phase else None
        if phases and not self._phase_count:
            f = {name: channel.f for name, channel in channels.items()}
            warnings += modulation_warnings(phases, f, lisa.noise)
            phases = None
        warn_all(warnings)
        record = {
            **provenance,
            "instrument": instrument_record(lisa),
            "points_per_decade": float(self._points_per_decade),
            "masks": [list(mask) for mask in masks],
        }
        return Dataset(channels, self._band, lisa.noise, record, {}, tuple(warnings), phases)

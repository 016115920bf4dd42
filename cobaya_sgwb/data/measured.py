"""From measured spectra to a Dataset: the part that spectra and time series share."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, warn_all
from cobaya_sgwb.base.options.data import DEFAULT_PHASES
from cobaya_sgwb.data import checks
from cobaya_sgwb.data.compression import Weights, channel_from, group_edges, instrument_record
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.masks import Mask
from cobaya_sgwb.data.phases import PhaseSums, modulation_warnings
from cobaya_sgwb.instrument.link_noise import link_shares
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.unequal_arms import AET, Constellation


def independent_ratios(
    f: Array, matrix: Array, lisa: LISA, constellation: Constellation | None
) -> Array:
    """The power (3, f) of the independent channels, from the spectra (f, 3, 3) of A, E and T.

    `constellation` is None for equal arms.
    """
    if constellation is None:
        return np.array([matrix[:, i, i].real / lisa.noise_psd(f, c) for i, c in enumerate(AET)])
    rows, nominal = constellation.decorrelation(f)
    return np.einsum("fij,fij->if", rows @ matrix, rows.conj()).real / nominal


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
        self._link_sums: dict[str, Array] = {}

    def begin(
        self, middle: float, width: float, weight: float | None = None, phase: int | None = None
    ) -> None:
        """What is added next was taken over `width` years about the time `middle`, in years."""
        # Even if no phases are wanted, to see whether they should be.
        self._by_phase = self._by_phase or PhaseSums(self._phase_count or DEFAULT_PHASES)
        self._by_phase.begin(middle, width, weight, phase)

    def add(
        self,
        name: str,
        f: Array,
        ratio: Array,
        modes: float | Array,
        decorrelated: Constellation | None = None,
    ) -> None:
        """`ratio` is one channel's power over the nominal noise, which is the same in any unit.

        It is of the channel as `decorrelated` by a constellation, or else of the channel itself.
        """
        noise, constellation = self._lisa.noise, decorrelated or self._lisa.constellation
        if constellation:
            templates = constellation.templates(f, name, raw=not decorrelated)
        else:
            templates = self._lisa.noise_templates(f, name)
        omega = ratio * noise.total(f, *templates)
        weights = Weights(f, self._edges, templates, modes, noise)
        sums, triangle = weights.sums(omega), constellation or self._lisa.triangle
        shares_at = partial(link_shares, triangle, channel=name, raw=not decorrelated)
        self._link_sums[name] = self._link_sums.get(name, 0) + weights.link_sums(shares_at)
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
        if not self._sums:
            raise InputError(
                "gaps and transients leave nothing of the data. Give a part with fewer of them."
            )
        channels = {
            name: channel_from(sums, self._link_sums[name], lisa.noise)
            for name, sums in self._sums.items()
        }
        checks.check_generation(channels, lisa)
        checks.check_units(channels, lisa.noise, units_remedy)
        convention, is_psd = provenance.get("convention"), provenance["origin"] == "spectra"
        warnings = [
            *warnings,
            *lisa.noise.warnings,
            *checks.normalization_warnings(channels, lisa.noise, convention, is_psd=is_psd),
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
        if lisa.noise.notes:
            record["notes"] = [*record.get("notes", ()), *lisa.noise.notes]
        return Dataset(channels, self._band, lisa.noise, record, {}, tuple(warnings), phases)

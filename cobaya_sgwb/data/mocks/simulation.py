"""Mock data in the frequency domain."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.constants import DAY, F_MAX, F_MIN
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.data import N_SEGMENTS, POINTS_PER_DECADE, SEGMENT_DAYS, phase_count
from cobaya_sgwb.data.compression import (
    MAX_FREQUENCIES,
    Weights,
    channel_from,
    group_edges,
    instrument_record,
)
from cobaya_sgwb.data.dataset import Channel, Dataset
from cobaya_sgwb.data.masks import null_masks, usable
from cobaya_sgwb.data.mocks.links import MockLinks
from cobaya_sgwb.data.mocks.seasons import Seasons, measured
from cobaya_sgwb.data.mocks.shape_errors import ShapeErrors, lumpy, with_dips
from cobaya_sgwb.instrument.link_noise import link_shares
from cobaya_sgwb.instrument.lisa import LISA, channel_names
from cobaya_sgwb.instrument.noise import NoiseModel, total_noise
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum
from cobaya_sgwb.spectra.catalogue import foreground_models, spectrum
from cobaya_sgwb.spectra.foregrounds import is_galaxy
from cobaya_sgwb.spectra.model import Model


def simulate(
    omega: Any = None,
    seed: int | None = None,
    *,
    foregrounds: Any = None,
    asimov: bool = False,
    lisa: LISA | None = None,
    A: float | None = None,
    P: float | None = None,
    Q: float | None = None,
    shape_errors: float = 0.0,
    channels: str = "AET",
    n_segments: int = N_SEGMENTS,
    segment_days: float = SEGMENT_DAYS,
    fmin: float = F_MIN,
    fmax: float = F_MAX,
    points_per_decade: float = POINTS_PER_DECADE,
    phases: int = 0,
    sky: Any = None,
    galaxy_lumps: float = 0.0,
    noise_drift: float = 0.0,
    galaxy_dips: float = 0.0,
    link_spread: float = 0.0,
    link_shape_errors: float = 0.0,
    test_mass_correlation: Any = 0.0,
    readout_correlation: Any = 0.0,
) -> Dataset:
    """Simulate LISA's compressed spectra for a given background.

    Parameters
    ----------
    omega : callable, str, dict or None
        The background: a function from f in Hz to h²Ω, anything else that `spectrum` takes, or None
        for none.
    seed : int, optional
        The random seed. Without one, a fresh seed is drawn and recorded in the data set.
    foregrounds : list, optional
        Foregrounds to add, such as `["galactic"]`. Analyses of the mock then fit them by default.
    asimov : bool
        Whether to return the expected spectra, without random scatter.
    lisa : LISA, optional
        The instrument and its nominal noise. By default that of Flauger et al.
    A, P, Q : float, optional
        The true acceleration noise in fm/s²/√Hz, metrology noise in pm/√Hz, and third noise term in
        pm²/Hz. By default they have their nominal values.
    shape_errors : float
        The size of random errors in the spectral shapes of the noise and of the Galactic
        foreground, relative to the model: 0.1 is 10%.
    channels : {"AET", "AE", "A", "X"}
        The TDI channels to simulate.
    n_segments : int
        The number of segments over which the spectra are averaged.
    segment_days : float
        The length of each segment, in days.
    fmin, fmax : float
        The lowest and highest frequency, in Hz.
    points_per_decade : float
        The number of log-spaced frequencies in each decade after compression.
    phases : int
        The number of parts of the year to keep apart, such as 12. A Galactic foreground is then
        modulated through the year. With 0 the whole year is averaged.
    sky : dict or "random", optional
        With phases, the distribution of the Galactic binaries, as in `{"disc_radius": 3}` with
        lengths in kpc.
    galaxy_lumps : float
        The size of random fluctuations in the Galactic foreground's spectrum: 0.3 is 30%.
    noise_drift : float
        With phases, the scatter of the two noise amplitudes from one phase to the next: 0.05 is 5%.
    galaxy_dips : float
        The depth of three narrow dips in the Galactic foreground's spectrum: 0.3 is 30%.
    link_spread : float
        The largest fraction by which the noise amplitude of each test mass and of each readout
        differs, at random, from `A` or `P`: 0.2 is ±20%.
    link_shape_errors : float
        The size of random errors in the spectral shape of each of those twelve noises.
    test_mass_correlation, readout_correlation : float or three floats
        The correlation coefficient of the two test masses, or of the two readouts, on each
        spacecraft.

    Returns
    -------
    Dataset
        The mock, with a record of what was injected.

    Examples
    --------
    >>> sgwb.simulate(lambda f: 1e-11 * (f / 3e-3) ** 0.5, seed=1, foregrounds=["galactic"])
    """
    lisa = lisa or LISA()
    signal = omega if callable(omega) else spectrum(omega)
    A, P = lisa.noise.A if A is None else A, lisa.noise.P if P is None else P
    if not (n_segments >= 1 and segment_days > 0 and A > 0 and P > 0):
        raise InputError("n_segments must be 1 or more, and segment_days, A and P above 0.")
    is_random = shape_errors or galaxy_lumps or noise_drift or sky == "random" or not asimov
    if seed is None and (is_random or galaxy_dips or link_spread or link_shape_errors):
        seed = int(np.random.default_rng().integers(2**32))
    check_seed(seed)
    links = MockLinks(
        seed or 0, link_spread, link_shape_errors, test_mass_correlation, readout_correlation
    )
    band, names = (float(fmin), float(fmax)), channel_names(channels)
    f, plans = _plan(lisa, names, band, segment_days, n_segments, points_per_decade)
    extras = foreground_models(foregrounds)
    true_noise = replace(lisa.noise, A=A, P=P, Q=lisa.noise.Q if Q is None else Q)
    errors = ShapeErrors(shape_errors, seed or 0, true_noise) if shape_errors else None
    true_extras = [errors.foreground(model) if errors else model for model in extras]
    galaxies = [i for i, model in enumerate(extras) if is_galaxy(model)]
    if (galaxy_lumps or galaxy_dips or sky is not None) and not galaxies:
        raise InputError(
            "sky, galaxy_lumps and galaxy_dips need a Galaxy. Add foregrounds: [galactic_2021]."
        )
    for i in galaxies:
        if galaxy_lumps:
            true_extras[i] = lumpy(true_extras[i], galaxy_lumps, seed or 0)
        if galaxy_dips:
            true_extras[i] = with_dips(true_extras[i], galaxy_dips, seed or 0)
    seasons = _seasons(phases, n_segments, segment_days, sky, noise_drift, seed or 0)
    galaxy = sum(true_extras[i](f) for i in galaxies) if seasons else 0.0
    background = sum((extra(f) for extra in true_extras), evaluate_spectrum(signal, f))
    shapes = np.ones((2, 1))
    if errors:
        true_noise, shapes = replace(true_noise, Q=errors.Q), np.array(errors.noise_factors(f))
    rng = np.random.default_rng(seed)
    compressed = {}
    for name, (templates, weights, link_sums) in plans.items():
        power = background + true_noise.total(f, *templates)
        factors = shapes * links.noise_factors(lisa, f, name) if links else shapes
        if errors or links:
            acceleration, metrology = (factors - 1) * templates
            power += total_noise(acceleration, metrology, A, P)
        if seasons:
            acceleration = A**2 * templates[0] * factors[0]
            parts = galaxy, acceleration, power - background - acceleration
            total = seasons.add(name, power, parts, weights.sums, None if asimov else rng)
        else:
            total = weights.sums(power if asimov else measured(power, n_segments, rng))
        compressed[name] = channel_from(total, link_sums, lisa.noise)
    provenance: dict[str, Any] = {
        "origin": "asimov" if asimov else "simulation",
        "seed": None if seed is None else int(seed),
        "signal": getattr(signal, "definition", None),
        **_injection_record(extras, true_noise),
        "instrument": instrument_record(lisa),
        "n_segments": float(n_segments),
        "segment_days": float(segment_days),
        "points_per_decade": float(points_per_decade),
    }
    grid = log_grid(*band, per_decade=400)
    injected = {"f": grid, "signal": np.array(evaluate_spectrum(signal, grid))}
    injected |= {m.name: extra(grid) for m, extra in zip(extras, true_extras, strict=True)}
    if isinstance(signal, Model) and signal.curvature:
        injected["curvature"] = np.array(signal.curvature(grid, **signal.values))
    if errors:
        provenance["shape_errors"] = errors.record
        injected["acceleration_factor"], injected["metrology_factor"] = errors.noise_factors(grid)
    if links:
        provenance["links"] = links.record(A, P)
        provenance["injected_values"] |= links.effective_amplitudes(A, P)
    if notes := [*getattr(signal, "notes", ()), *lisa.noise.notes]:
        provenance["notes"] = list(dict.fromkeys(notes))
    doubts = signal.doubts() if isinstance(signal, Model) else []
    warnings = tuple(dict.fromkeys([*doubts, *lisa.noise.warnings]))
    data = Dataset(compressed, band, lisa.noise, provenance, injected, warnings)
    return seasons.resolved(data) if seasons else data


def check_seed(seed: int | None) -> None:
    if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"the seed is {seed!r}. Give a whole number, 0 or more.")


def _seasons(
    phases: Any, n_segments: int, days: float, sky: Any, drift: float, seed: int
) -> Seasons | None:
    if count := phase_count(phases):
        return Seasons(count, n_segments, days, sky, drift, seed)
    if sky is not None or drift:
        raise InputError("sky and noise_drift show only in phases of the year. Add --phases.")
    return None


def expected_data(
    signal: Model,
    foregrounds: Sequence[Model],
    lisa: LISA,
    channels: str,
    band: tuple[float, float],
    duration: float,
    phases: int = 0,
    sky: Any = None,
) -> Dataset:
    """Asimov data for `duration` seconds, made directly at the compressed frequencies."""
    edges = group_edges(band, 400)
    f, noise = np.sqrt(edges[1:] * edges[:-1]), lisa.noise
    noise.check_covers(*band)
    background = sum((model(f) for model in foregrounds), evaluate_spectrum(signal, f))
    compressed, count = {}, int(np.ceil(duration / DAY))
    seasons = _seasons(phases, count, duration / DAY / count, sky, 0, 0)
    galaxy = sum(model(f) for model in foregrounds if is_galaxy(model))
    for name in channel_names(channels):
        templates = lisa.independent_templates(f, name)
        omega = background + noise.total(f, *templates)
        shares_at, modes = (
            partial(link_shares, lisa.triangle, channel=name),
            duration * np.diff(edges),
        )
        compressed[name] = Channel(f, omega, modes, *templates, shares_at(f).astype(np.float32))
        if seasons:
            weights = Weights(f, edges, templates, modes, noise)
            total = seasons.add(name, omega, (galaxy, 0, 0), weights.sums)
            compressed[name] = channel_from(total, weights.link_sums(shares_at), noise)
    data = Dataset(compressed, band, noise, _injection_record(foregrounds, noise))
    return seasons.resolved(data) if seasons else data


def _injection_record(foregrounds: Sequence[Model], noise: NoiseModel) -> dict[str, Any]:
    values = {"A": float(noise.A), "P": float(noise.P)}
    if noise.Q is not None:
        values["Q"] = float(noise.Q)
    if noise.has_backlink:
        values["B"] = float(noise.B)
    return {
        "foregrounds": [model.definition for model in foregrounds],
        "injected_values": values | {p.name: p.default for m in foregrounds for p in m.free},
    }


class _ChannelPlan(NamedTuple):
    templates: tuple[Array, Array]
    weights: Weights
    link_sums: Array


@lru_cache(maxsize=2)
def _plan(
    lisa: LISA,
    names: tuple[str, ...],
    band: tuple[float, float],
    segment_days: float,
    n_segments: int,
    points_per_decade: float,
) -> tuple[Array, dict[str, _ChannelPlan]]:
    """Frequencies, noise templates and weights: all that does not depend on signal or seed."""
    edges, duration = group_edges(band, points_per_decade), segment_days * DAY
    lisa.noise.check_covers(*band)
    count = (band[1] - band[0]) * duration
    if not 10 <= count <= MAX_FREQUENCIES:
        raise InputError(
            f"segments of {segment_days:g} days have {count:.3g} frequencies in the band, outside "
            f"the limits of 10 to {MAX_FREQUENCIES:.0e}. Change segment_days or fmax."
        )
    f = np.arange(np.ceil(band[0] * duration), np.floor(band[1] * duration) + 1) / duration
    f = np.clip(f, *band)
    if lisa.constellation:
        # Each arm has its own nulls, and between them no channel has a smooth sensitivity.
        f = f[usable(f, band, null_masks(lisa.lengths, lisa.tdi, band[1]))]
    f.flags.writeable = False
    plans: dict[str, _ChannelPlan] = {}
    for name in names:
        if name == "EE" and "AA" in plans and not lisa.constellation:
            templates, weights, _ = plans["AA"]
        else:
            templates = lisa.independent_templates(f, name)
            weights = Weights(f, edges, templates, n_segments, lisa.noise)
        link_sums = weights.link_sums(partial(link_shares, lisa.triangle, channel=name))
        plans[name] = _ChannelPlan(templates, weights, link_sums)
    return f, plans

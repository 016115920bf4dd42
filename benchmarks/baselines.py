"""The plain ways of doing things, for speed.py to measure against, and its test input."""

from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.theory import Theory

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.arrays import OmegaFunction
from cobaya_sgwb.base.constants import DAY
from cobaya_sgwb.data.compression import Weights, channel_from, group_edges
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ


def with_empty_components(info: dict[str, Any]) -> dict[str, Any]:
    """The same parameters and wiring, with components that compute nothing."""
    names = [name for name in info["params"] if name != "snr"]

    class EmptyBins(Theory):
        params = dict.fromkeys(names[:-2])

        def get_bins(self) -> None: ...

    class EmptyNoise(Theory):
        params = dict.fromkeys(names[-2:])

        def get_noise(self) -> None: ...

    class EmptyLikelihood(Likelihood):
        params = {"snr": {"derived": True}}  # noqa: RUF012

        def get_requirements(self) -> list[str]:
            return ["bins", "noise"]

        def logp(self, _derived: Any = None, **_: float) -> float:
            _derived["snr"] = 0.0
            return 0.0

    theory = {"bins": EmptyBins, "noise": EmptyNoise}
    return {"params": info["params"], "theory": theory, "likelihood": {"empty": EmptyLikelihood}}


def segment_by_segment(signal: OmegaFunction) -> Callable[[], None]:
    """One complex amplitude for each segment, channel and frequency. Tables are made beforehand."""
    lisa, rng = sgwb.LISA(), np.random.default_rng(1)
    f, edges = np.arange(30, 496_801) / (11.5 * DAY), group_edges((3e-5, 0.5), 1000)
    channels = [
        (
            lisa.noise_omega(f, name),
            Weights(f, edges, lisa.noise_templates(f, name), 95, lisa.noise),
        )
        for name in ("AA", "EE", "TT")
    ]

    def work() -> None:
        for noise, weights in channels:
            power = sum(np.sum(rng.standard_normal((2, len(f))) ** 2, axis=0) for _ in range(95))
            channel_from(weights.sums((noise + signal(f)) * power / 190), lisa.noise)

    return work


def write_mojito_noise(file: h5py.File, days: float, dt: float = 2.5) -> None:
    """A Mojito L1 file of noise whose arms swing by 1% a year. Only its size is realistic."""
    lisa, rng, block = sgwb.LISA(tdi=2), np.random.default_rng(1), 1 << 19
    size, laser = round(days * DAY / dt), 2.816e14
    f = np.fft.rfftfreq(block, dt)[1:]
    spread = np.sqrt([lisa.noise_psd(f, name) * block / (4 * dt) for name in ("AA", "EE", "TT")])
    modes = AET_FROM_XYZ.T @ (spread * (rng.normal(size=(3, len(f), 2)) @ [1, 1j]))
    file.attrs["laser_frequency"] = laser
    file.create_group("tdis/sampling").attrs.update(t0=0.0, dt=dt, size=size)
    file.create_dataset("tdis/tdi_flags", size, "i8")
    for name, piece in zip(
        "XYZ", laser * np.fft.irfft(np.pad(modes, [(0, 0), (1, 0)])), strict=True
    ):
        series = file.create_dataset(f"tdis/{name}2", size, "f8")
        for start in range(0, size, block):
            series[start : start + block] = piece[: size - start]
    file.create_group("ltts/sampling").attrs.update(t0=0.0, dt=DAY, size=int(days) + 1)
    for i, arm in enumerate(("12", "23", "31")):
        phase = 2 * np.pi * (np.arange(int(days) + 1) / 365.25 + i / 3)
        file[f"ltts/ltt_{arm}"] = file[f"ltts/ltt_{arm[::-1]}"] = 8.339 * (1 + 0.01 * np.cos(phase))

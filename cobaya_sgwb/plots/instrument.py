"""The instrument's noise, response and sensitivity: the paper's figures 1 to 4."""

from pathlib import Path

import numpy as np

from cobaya_sgwb.base.constants import F_MAX, F_MIN
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.plots import style


def plot_instrument(path: Path, lisa: LISA) -> None:
    f = np.geomspace(F_MIN, F_MAX, 4000)
    quantities = {
        r"Noise $N_{ij}$ [1/Hz]": (lisa.noise_psd, (1e-50, 1e-35)),
        r"Response $\mathcal{R}_{ij}$": (lisa.response, (1e-14, 1e2)),
        r"Strain sensitivity $\sqrt{S_n}$ [Hz$^{-1/2}$]": (
            lambda f, channel: np.sqrt(lisa.noise_strain(f, channel)),
            (3e-21, 1e-13),
        ),
        r"Sensitivity $h^2\Omega_n$": (lisa.noise_omega, (2e-12, 1e-2)),
    }
    with style.figure(path, 9.5, 7) as figure:
        figure.set_layout_engine("constrained")
        panels = figure.subplots(2, 2, sharex=True).ravel()
        for axes, (label, (quantity, limits)) in zip(panels, quantities.items(), strict=True):
            for channel, colour in zip(("XX", "AA", "TT"), style.PALETTE, strict=False):
                axes.plot(f, quantity(f, channel), color=colour, label=channel)
            style.log_axes(axes)
            axes.set(xlim=(f[0], f[-1]), ylim=limits, ylabel=label)
        single_link = {
            r"$P_\mathrm{acc}$": lisa.noise.A**2 * lisa.noise.acceleration(f),
            r"$P_\mathrm{IMS}$": lisa.noise.P**2 * lisa.noise.metrology(f),
        }
        for (label, psd), dashes in zip(single_link.items(), ("--", ":"), strict=True):
            panels[0].plot(f, psd, dashes, color=style.GREY, label=label)
        panels[3].plot(f, lisa.combined_noise_omega(f), "k--", lw=1, label="A, E and T combined")
        panels[0].legend(ncols=2, loc="lower right")
        panels[3].legend(loc="upper center")
        for axes in panels[2:]:
            axes.set_xlabel(style.FREQUENCY_LABEL)

"""The instrument's noise, response and sensitivity: the paper's figures 1 to 4."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.plots import style

_PANELS = {
    "noise": (r"Noise PSD $S_c$ [1/Hz]", (1e-50, 1e-33)),
    "response": (r"Response $\mathcal{R}_c$", (1e-14, 1e2)),
    "strain": (r"Strain sensitivity $\sqrt{S_c/\mathcal{R}_c}$ [Hz$^{-1/2}$]", (3e-21, 1e-13)),
    "omega": (r"Noise $N_c$, in units of $h^2\Omega$", (2e-12, 1e-2)),
}


def plot_instrument(f: Array, curves: Mapping[str, Mapping[str, Array]]) -> Figure:
    """`curves` has the keys of `_PANELS`. In each, three channels come first, then any others."""
    looks: list[Any] = [{"color": colour} for colour in style.PALETTE[:3]]
    looks += [{"color": "black", "ls": dashes, "lw": 1} for dashes in ("--", ":")]
    with style.figure(9.5, 7, "constrained") as figure:
        panels = figure.subplots(2, 2, sharex=True).ravel()
        for axes, (name, (label, limits)) in zip(panels, _PANELS.items(), strict=True):
            for (legend, values), look in zip(curves[name].items(), looks, strict=False):
                axes.plot(f, values, label=legend, **look)
            style.log_axes(axes)
            axes.set(xlim=(f[0], f[-1]), ylim=limits, ylabel=label)
        panels[0].legend(loc="upper center", ncols=2)
        panels[3].legend(handles=panels[3].get_lines()[3:], loc="lower right")
        for axes in panels[2:]:
            axes.set_xlabel(style.FREQUENCY_LABEL)
    return figure

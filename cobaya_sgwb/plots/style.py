"""The look that all figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from cobaya_sgwb.base.files import atomic

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, RED, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#56B4E9",
)
PALETTE = (BLUE, ORANGE, GREEN, PINK, RED, SKY)
METHOD_COLOURS = {"smooth": BLUE, "bins": ORANGE}
GREY = "#666666"

FREQUENCY_LABEL = "Frequency [Hz]"
OMEGA_LABEL = r"$h^2\Omega_\mathrm{GW}$"

_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 12,
    "legend.fontsize": 10.5,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.linewidth": 0.8,
    "lines.linewidth": 1.3,
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE):
        yield


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure, in inches, that is saved when the block ends. It needs no display."""
    with styled():
        canvas = Figure(figsize=(width, height))
        yield canvas
        save(canvas, path)


def save(canvas: Figure, path: Path, **options: Any) -> None:
    with atomic(path) as scratch:
        canvas.savefig(scratch, format=path.suffix[1:], dpi=200, **options)


def log_axes(axes: Axes, which: str = "xy") -> None:
    """Logarithmic axes. Over the many decades of y, minor ticks would be clutter."""
    for name in which:
        getattr(axes, f"set_{name}scale")("log")
    if "y" in which:
        axes.yaxis.set_minor_locator(NullLocator())

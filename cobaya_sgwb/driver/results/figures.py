"""`plot`, and the figures of a folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobaya_sgwb.base.errors import InputError, failure_as_warning
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.driver.results.chains import with_chains
from cobaya_sgwb.inference.records.record import Record, record_of
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.legends import legend_inside


def plot(result: Any, ax: Axes | None = None, *, simultaneous: bool = False) -> Figure:
    """Draw a result or a data set.

    It changes neither matplotlib's settings nor its backend.

    Parameters
    ----------
    result : object
        A reconstruction, a fit, a forecast, a comparison, a Dataset, or loaded results. For a
        folder with chains, it draws their bands.
    ax : matplotlib.axes.Axes, optional
        Axes on which to draw only the main panel, in your own style. By default it makes the whole
        figure that the command line makes.
    simultaneous : bool
        Whether to draw the bands that hold the whole curve, in place of the pointwise ones.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` saves.

    Examples
    --------
    >>> sgwb.plot(result).savefig("spectrum.pdf")
    >>> sgwb.plot(result, ax=plt.gca())
    """
    if not (ax is None or isinstance(ax, Axes)):
        raise InputError(f"ax is {ax!r:.60}. Give one matplotlib Axes, or none.")
    record = with_chains(record_of(result))[0]
    if ax is None:
        return next(iter(record.figures(simultaneous=simultaneous).values()))()
    legend_inside(ax, *record.draw_panel(ax, simultaneous=simultaneous))
    return ax.figure if isinstance(ax.figure, Figure) else ax.figure.figure


def write(record: Record, path_of: Callable[[str], Path]) -> list[str]:
    """`path_of` turns a figure's name into its file. It returns a warning for each that failed."""
    failures: list[str] = []
    for name, draw in record.figures().items():
        with failure_as_warning(f"The figure {path_of(name).name}", failures):
            style.save(draw(), path_of(name))
    return failures


def write_data_figures(path_of: Callable[[str], Path], data: Dataset) -> list[str]:
    return write(record_of(data), path_of)

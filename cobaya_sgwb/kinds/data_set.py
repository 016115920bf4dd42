"""The record of a data set."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from cobaya_sgwb.data.checks import over_nominal
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.records.record import Figures
from cobaya_sgwb.inference.records.report import Report
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.kinds.common import Common


class DataSetRecord(Common, name="data set"):
    own_files: ClassVar = {
        "kind": ("summary.json", "data.h5", "quick_look.png"),
        "cleaning": ("cleaning.png",),
    }

    def describe(self) -> Report:
        yield f"A data set; its origin: {self.summary['data'].get('origin', 'not recorded')}"

    def instead(self) -> str:
        return f"Analyse it first, as in {self.command('reconstruct', f'{self.path}/data.h5')}."

    def figures(self, *, simultaneous: bool = False) -> Figures:
        return data_figures(self.data)

    def draw_panel(self, axes: Any, *, simultaneous: bool) -> tuple[list[Any], str | None]:
        from cobaya_sgwb.plots.quick_look import draw_channels

        data = self.data
        channels = {n: (c.f, c.omega, c.nominal(data.noise)) for n, c in data.channels.items()}
        return draw_channels(axes, channels), None


def data_figures(data: Dataset) -> Figures:
    """The quick look, and what any cleaning did."""
    figures: Figures = {"quick_look": partial(_quick_look, data)}
    if data.spectrogram:
        figures["cleaning"] = partial(_cleaning, data)
    return figures


def _quick_look(data: Dataset) -> Any:
    from cobaya_sgwb.plots.quick_look import plot_quick_look

    # The equal-arm curve is the decorrelated one, to within the width of its line.
    tdi = data.provenance.get("instrument", {}).get("tdi", 1.5)
    lisa = LISA(arm_length=float(np.mean(data.arms)), tdi=tdi, noise=data.noise)
    channels = {
        name: (c.f, lisa.noise_psd(c.f, name), over_nominal(c, data.noise), c.modes)
        for name, c in data.channels.items()
    }
    return plot_quick_look(channels, data.provenance.get("masks", []))


def _cleaning(data: Dataset) -> Any:
    from cobaya_sgwb.plots.spectrogram import plot_spectrogram

    found = data.provenance["cleaning"]
    return plot_spectrogram(
        **data.spectrogram,
        events=found["events"],
        lines_hz=[line["f_hz"] for line in found["lines"]],
        gates=data.provenance.get("gates", ()),
    )

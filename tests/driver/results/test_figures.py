"""What the figures show, checked on their matplotlib objects."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.path import Path

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.results import archive, figures
from cobaya_sgwb.driver.results.upgrade import upgraded
from cobaya_sgwb.inference.bins.bin_fit import BinFit
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.numerics.estimates import Estimate
from cobaya_sgwb.inference.posteriors.spectrum import TABLE_QUANTILES
from cobaya_sgwb.inference.posteriors.tabulated import TabulatedPosterior
from cobaya_sgwb.inference.records.record import (
    BANDS,
    CURVATURE_BANDS,
    GALAXY_BANDS,
    SMOOTH_BANDS,
    Record,
)
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.forecasts.scans import plot_scan
from cobaya_sgwb.plots.quick_look import plot_quick_look
from cobaya_sgwb.plots.spectrogram import plot_spectrogram
from cobaya_sgwb.plots.year import plot_year

pytestmark = pytest.mark.figures
F = np.geomspace(3e-5, 0.5, 400)
NOISE = 5e-12 * ((F / 3e-3) ** -2 + (F / 3e-3) ** 3)
TRUTH = np.full_like(F, 1e-11)
NARROW, WIDE = (2e-3, 5e-3), (2e-4, 0.03)


def posterior(low, high, error=0.3):
    """A band from `low` to `high`, and a limit elsewhere."""
    band = np.outer(np.exp(error * np.array([0, -1, 1, -2, 2])), TRUTH)
    limit = np.outer([0, 0, 0.1, 0, 0.2], NOISE)
    values = np.where((low < F) & (high > F), band, limit)
    return TabulatedPosterior(F, np.array(TABLE_QUANTILES), values)


def made_up(measured=NARROW, **entries):
    edges = [F[0], 1e-4, measured[0], 3e-3, measured[1], F[-1]]
    bins = [
        {
            "low_hz": low,
            "high_hz": high,
            "pivot_hz": np.sqrt(low * high),
            "detected": measured[0] <= low < measured[1],
            "upper_95_at_pivot": 2.5e-11,
        }
        for low, high in pairwise(edges)
    ]
    summary = {
        "kind": "reconstruction",
        "edges_hz": edges,
        "bins": bins,
        "smooth": {},
        "free_shapes": True,
        "data": {},
        "realistic": True,
        "detection": {"detected": True, "robust_detected": False, "robust_sigma": 1.0},
    }
    curves = {
        "noise": {"AA": [F, NOISE], "TT": [F, 1e12 * NOISE]},
        "power_law_sensitivity": [F, NOISE / 100],
        "injected": [F, TRUTH],
        "foregrounds": {"seen": [F, 3 * TRUTH], "faint": [F, 1e-9 * TRUTH]},
    }
    loop = np.column_stack([np.cos(turn := np.linspace(0, 7)), np.sin(turn)])
    contours = [
        {"number": n, "title": "", "maximum": [0, 0], "68": loop, "95": 2 * loop} for n in (3, 4)
    ]
    data = {"curves": curves, "curves_from": "smooth", "contours": contours}
    bands = dict.fromkeys([BANDS, SMOOTH_BANDS], posterior(*measured))
    return Record.of(upgraded(summary | entries), curves=data, bands=bands)


def made_up_curvature():
    summary = {"kind": "reconstruction", "curvature": {}, "data": {}}
    bands = dict.fromkeys([BANDS, CURVATURE_BANDS], posterior(*NARROW))
    data = {"curves": made_up().curves["curves"], "injected_curvature": [F, TRUTH]}
    return Record.of(upgraded(summary), curves=data, bands=bands)


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """The figures that a folder would get, by name."""

    def draw(record, sampled=None):
        saved = {}
        monkeypatch.setattr(style, "save", lambda figure, path: saved.update({path.stem: figure}))
        tables = {name: one.band_table() for name, one in (sampled or {}).items()}
        assert figures.write(replace(record, chain_bands=tables), tmp_path.joinpath) == []
        return saved

    return draw


def labels(figure):
    legend = figure.axes[0].get_legend() or figure.legends[0]
    return [text.get_text() for text in legend.get_texts()]


def assert_nothing_is_covered(figure):
    FigureCanvasAgg(figure).draw()
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    assert legends
    for label in [*legends, *figure.texts, *(text for axes in figure.axes for text in axes.texts)]:
        box = label.get_window_extent()
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4, label
        for axes in figure.axes:
            if (shared := box.intersection(box, axes.bbox)) is None:
                continue
            for line in (line for line in axes.lines if line.get_visible()):
                points = line.get_transform().transform(line.get_xydata())
                for piece in np.split(points, np.flatnonzero(np.isnan(points).any(axis=1))):
                    piece = piece[np.isfinite(piece).all(axis=1)]
                    assert len(piece) < 2 or not Path(piece).intersects_bbox(shared, filled=False)


@pytest.mark.parametrize("chains", [[], ["importance"], ["importance", "smooth"]])
@pytest.mark.parametrize(("free_shapes", "count"), [(True, 1), (False, 2)])
def test_a_shared_limit_is_drawn_once(drawn, free_shapes, count, chains):
    sampled = dict.fromkeys(chains, posterior(*NARROW))
    figure = drawn(made_up(free_shapes=free_shapes), sampled=sampled)["reconstruction"]
    assert sum("upper limit" in label for label in labels(figure)) == count
    assert sum(line.get_marker() == 11 for line in figure.axes[0].lines) == count


def test_bins_alone_keep_their_limit(drawn):
    alone = made_up()
    del alone.summary["smooth"]
    assert "Bins, upper limit" in labels(drawn(alone)["reconstruction"])


def test_only_edges_of_drawn_bins_are_marked(drawn):
    axes = drawn(made_up())["reconstruction"].axes[0]
    (ticks,) = [line for line in axes.lines if line.get_marker() == "|"]
    np.testing.assert_array_equal(ticks.get_xdata(), [2e-3, 3e-3, 5e-3])


def test_the_legend_lists_only_what_is_on_the_scale(drawn):
    listed = labels(drawn(made_up())["reconstruction"])
    assert {"Noise in channel A (smooth fit)", "Seen foreground (smooth fit)"} <= set(listed)
    assert not [label for label in listed if label.startswith(("Noise in channel T", "Faint"))]


def test_an_earlier_folder_says_that_its_noise_is_the_bins(fixtures):
    assert "Noise in channel A (bins' fit)" in labels(
        sgwb.plot(sgwb.load_results(fixtures / "results_v1"))
    )


@pytest.mark.parametrize(
    ("name", "make"), [("reconstruction", made_up), ("curvature", made_up_curvature)]
)
def test_residuals_zoom_to_a_narrow_range(drawn, name, make):
    figure = drawn(make())[name]
    assert_nothing_is_covered(figure)
    main, *panels = figure.axes
    assert np.divide(*main.get_xlim()) == pytest.approx(F[0] / F[-1])
    assert main.get_xticklabels() and panels
    for axes in panels:
        (low, high), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        assert 1.7e-3 < low < NARROW[0] and NARROW[1] < high < 6e-3
        assert bottom < 100 * np.expm1(-0.6) and top > 100 * np.expm1(0.6)
    ticks = {t.get_text(): t.get_position()[0] for t in panels[-1].get_xticklabels()}
    assert [ticks[text] for text in "234"] == pytest.approx([2e-3, 3e-3, 4e-3])
    assert "[mHz]" in panels[-1].get_xlabel()


def test_residuals_of_a_wide_range_keep_the_main_axis(drawn):
    main, *panels = drawn(made_up(WIDE))["reconstruction"].axes
    assert [axes.get_xlim() for axes in panels] == [main.get_xlim()] * 2


def test_a_wide_galaxy_does_not_undo_the_zoom(drawn):
    narrow = made_up()
    both = replace(narrow, bands=narrow.bands | {GALAXY_BANDS: posterior(*WIDE)})
    *_, smooth, galaxy = drawn(both)["reconstruction"].axes
    assert galaxy.get_xlim()[0] < WIDE[0] < 1.7e-3 < smooth.get_xlim()[0]


@pytest.mark.parametrize(
    ("realistic", "words"), [(True, "Realistic shapes"), (False, "Not robust")]
)
def test_the_mark_covers_nothing(drawn, realistic, words):
    figure = drawn(made_up(WIDE, realistic=realistic))["reconstruction"]
    assert words in figure.axes[0].get_legend().get_title().get_text()
    assert_nothing_is_covered(figure)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["results", "forecast", "comparison", "campaign"])
def test_legends_cover_nothing_here_or_in_the_users_axes(fixtures, kind):
    stored = sgwb.load_results(fixtures / f"{kind}_v1")
    assert_nothing_is_covered(sgwb.plot(stored, ax=Figure().subplots()))
    assert_nothing_is_covered(sgwb.plot(stored))


def test_the_quick_look_names_no_mask_that_is_off_the_scale():
    channels = {"AA": (F, NOISE, np.ones_like(F), np.ones_like(F))}
    figure = plot_quick_look(channels, [(1e-3, 2e-3)])
    assert "Masked" in labels(figure)
    assert_nothing_is_covered(figure)
    assert "Masked" not in labels(plot_quick_look(channels, [(2, 3)]))


def test_the_legends_of_the_year_and_of_a_scan_cover_nothing():
    entry = {"values": [1, 2], "sigmas": [1, 1], "curve": [1, 2, 1]}
    year = {"centres": [0.4, 0.6], "A": entry, "P": entry, "galaxy": entry}
    assert_nothing_is_covered(plot_year(year))
    scan = plot_scan([{"values": [1, 2], "label": "x", "is_log": False}], [[5, 50], [1e-9, 1e-8]])
    assert_nothing_is_covered(scan)
    assert labels(scan) == ["SNR, instrument noise only"]


@pytest.mark.parametrize(("free_shapes", "centre"), [(True, "Central value"), (False, "MAP")])
def test_undetected_bins_are_limits_beside_the_contours(drawn, free_shapes, centre):
    figure = drawn(made_up(free_shapes=free_shapes))["contours"]
    assert len(figure.axes) == 2 and labels(figure)[-1] == centre
    _, *limits = (text.get_text() for text in figure.texts)
    assert [text[:5] for text in limits] == ["Bin 1", "Bin 2", "Bin 5"]
    assert "0.03 mHz to 0.1 mHz" in limits[0] and limits[0].endswith("at 0.0548 mHz")
    assert r"< 2.5 \times 10^{-11}" in limits[0]
    assert_nothing_is_covered(figure)


@pytest.fixture(scope="module")
def data():
    return sgwb.simulate("bump", 1, foregrounds="galactic", fmax=0.03)


@pytest.fixture(scope="module")
def bins(data):
    return sgwb.reconstruct(data, 6)


@pytest.mark.slow
def test_noise_and_foregrounds_are_those_of_the_smooth_fit(data, bins):
    smooth = sgwb.reconstruct(data, method="smooth", flexible_noise=0.1, draws=500)
    stored = bins.record(smooth).curves
    assert stored["curves_from"] == "smooth"
    ((name, (f, omega)),) = stored["curves"]["foregrounds"].items()
    np.testing.assert_array_equal(omega, smooth.foregrounds(f)[name])
    f, noise = stored["curves"]["noise"]["AA"]
    total = smooth.nuisance.on(Points.of(smooth.data, ["AA"]))(smooth.best_nuisance)[::4]
    np.testing.assert_allclose(noise + smooth.foregrounds(f)[name], total, rtol=1e-9)


def test_an_optional_foreground_is_drawn_only_if_it_is_seen(data):
    fit = sgwb.fit(data, "bump", foregrounds="galactic_optional")
    for sigmas, listed in [(1.9, []), (2.1, ["galactic_optional"])]:
        fit.parameters["galactic_scale"] = Estimate(0.1 * sigmas, 0.1)
        assert list(fit.record().curves["curves"]["foregrounds"]) == listed


def test_a_live_plot_computes_only_what_it_draws(bins, drawn, monkeypatch, tmp_path):
    saved = drawn(archive.write(tmp_path, bins.record(), []))["reconstruction"]
    for owner, name in [
        (BinFit, "contour"),
        (TabulatedPosterior, "of"),
        (type(bins), "simultaneous_sigmas"),
    ]:
        monkeypatch.setattr(owner, name, None)
    for ours, theirs in zip(sgwb.plot(bins).axes[0].lines, saved.axes[0].lines, strict=True):
        live, stored = (line.get_xydata() for line in (ours, theirs))
        live = live[np.isin(live[:, 0], stored[:, 0])]
        np.testing.assert_allclose(live, stored[np.isfinite(stored[:, 0])])


def test_a_series_without_transients_shows_its_masked_lines_and_gates():
    day, power = 86_400, np.ones((4, 10))
    times, octaves = 5e7 + day * np.arange(11), 1e-3 * 2.0 ** np.arange(5)
    gates = [[times[2], times[3]]]
    top, plane, _ = plot_spectrogram(times, octaves, power, [], [3e-3], gates).axes
    assert [text.get_text() for text in top.texts] == ["No transients"]
    np.testing.assert_allclose(plane.collections[-1].get_segments(), [[[0, 3e-3], [10, 3e-3]]])
    np.testing.assert_allclose(plane.patches[0].get_bbox(), [[2, 1e-3], [3, 16e-3]])


def test_a_scan_over_one_parameter_shows_both_significances():
    x, sigmas = [-14, -13, -12], [[1, 10, 100], [0.5, 4, 30]]
    axis = {"label": "x", "values": x, "is_log": False}
    lines = plot_scan([axis], [[2, 20, 200], [1.5, 15, 150]], sigmas).axes[0].lines
    drawn = [list(line.get_ydata()) for line in lines if "Significance" in line.get_label()]
    assert drawn == sigmas

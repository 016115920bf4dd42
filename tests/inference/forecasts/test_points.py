"""Forecasts for a table of points."""

import csv
import shutil

import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.base import pool

TABLE = """\
label,alpha,beta_H,Tstar,vw,snr
loud one,0.5099,38.7,265.8,0.9547,1
no flow,2.5,470,420,0.4,2
too fast,0.2,100,200,1.5,3
blank,0.2,,200,0.9,4
cut,0.2,10
faint,0.18750,472.4,422.2,0.905,6
"""


def transitions(count, seed):
    rng = np.random.default_rng(seed)
    return {
        "alpha": 10 ** rng.uniform(-1, 0.2, count),
        "beta_over_h": 10 ** rng.uniform(1.3, 2.8, count),
        "temperature": 10 ** rng.uniform(1.8, 3.3, count),
        "wall_velocity": rng.uniform(0.8, 1, count),
    }


def assert_as_single(points, rows, signal, **settings):
    for row in rows:
        model = sgwb.spectrum(signal, **{name: x[row] for name, x in points.values.items()})
        single = sgwb.forecast(model, **settings)
        assert points.snr[row] == pytest.approx(single.snr["AET"], rel=1e-6)
        degraded = single.snr_with_foregrounds["AET"]
        assert points.snr_with_foregrounds[row] == pytest.approx(degraded, rel=1e-6)
        assert points.exact_sigma[row] == pytest.approx(single.detection.exact_sigma, 0.01, 0.02)
        if (robust := single.detection.robust_sigma) < 10:
            assert points.robust_sigma[row] == pytest.approx(robust, abs=0.2 + 0.1 * robust)
        else:
            assert points.robust_sigma[row] > 8.8


@pytest.mark.slow
def test_random_transitions_agree_with_single_forecasts():
    points = sgwb.forecast_points("sound_waves", transitions(8, seed=0))
    assert_as_single(points, np.flatnonzero(np.isfinite(points.snr)), "sound_waves")


@pytest.mark.slow
def test_so_do_those_whose_fit_takes_a_noise_to_zero():
    table = {
        "alpha": [0.358, 0.387],
        "beta_over_h": [74.7, 76.9],
        "temperature": [2340.0, 2290.0],
        "wall_velocity": [0.947, 0.851],
    }
    assert_as_single(sgwb.forecast_points("sound_waves", table), [0, 1], "sound_waves")


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [{"foregrounds": "galactic", "years": 1, "tdi": 2}, {"phases": 12}],
    ids=["mission", "phases"],
)
def test_so_do_narrow_bumps_with_other_settings(settings):
    table = {"log10_omega": [-11.7, -11.2], "f_peak": [6e-3, 2e-3], "width": [0.02, 0.1]}
    assert_as_single(sgwb.forecast_points("bump", table, **settings), [0, 1], "bump", **settings)


def test_a_bad_row_gets_a_note_and_stops_nothing(cli, summary_of, tmp_path):
    (tmp_path / "in.csv").write_text(TABLE)
    out = tmp_path / "out"
    printed = cli("forecast", "--signal", "sound_waves", "--points", tmp_path / "in.csv", "-o", out)
    assert "beta_over_h from the column beta_H" in printed
    header, *rows = csv.reader((out / "points.csv").read_text("utf-8").splitlines())
    assert header[5:] == [
        "snr_input",
        "snr",
        "snr_with_foregrounds",
        "exact_sigma",
        "robust_sigma",
        "note",
    ]
    assert [",".join(row[:6]).rstrip(",") for row in rows] == TABLE.splitlines()[1:]
    for row, note in zip(
        rows, ["", "No fluid", "out of range", "beta_H", "Line 6", ""], strict=True
    ):
        assert note in row[-1]
        assert (row[6:10] == ["nan"] * 4) == bool(row[-1]) == bool(note)
    summary = summary_of(out)
    assert list(summary["counts"].values()) == [6, 1, 0, 1, 4]
    assert "4 of 6 rows have no result" in summary["warnings"][0]
    stored = sgwb.load_results(out)
    assert str(stored).splitlines()[:12] == printed.splitlines()[:12]
    assert stored.to_latex() == (out / "table.tex").read_text()
    assert len(sgwb.plot(stored).axes[0].collections[0].get_offsets()) == 2


@pytest.mark.slow
def test_a_users_table_is_never_replaced(cli, refusal, tmp_path):
    (table := tmp_path / "points.csv").write_text(TABLE)
    command = ("forecast", "--signal", "sound_waves", "--force", "-o", tmp_path)
    assert "would replace your input" in refusal(*command, "--points", table)
    cli(*command)
    assert table.read_text() == TABLE


@pytest.mark.skipif(not pool.CAN_FORK, reason="only a forked process can take a local function")
def test_a_users_function_on_several_processes():
    def omega(f, height, tilt=0):
        if tilt > 0.9:
            raise RuntimeError("too steep")
        return height * (f / 3e-3) ** tilt

    table = {"log10_height": np.linspace(-15, -14, 60), "tilt": np.linspace(0, 1, 60), "run": 7}
    one, two = (sgwb.forecast_points(omega, table, workers=count) for count in (1, 2))
    assert one.to_pandas().equals(two.to_pandas())
    assert one.snr[0] == pytest.approx(sgwb.snr(lambda f: 1e-15), rel=2e-3)
    assert [("too steep" in note) for note in one.note] == list(table["tilt"] > 0.9)
    assert list(one["run"]) == [7] * 60
    with pytest.raises(sgwb.InputError, match="no column for height"):
        sgwb.forecast_points(omega, {"tilt": [0]})


@pytest.mark.slow
def test_processes_that_start_afresh_give_the_same(monkeypatch):
    table = {"log10_omega": np.linspace(-15, -14, 30)}
    spawn = pool.multiprocessing.get_context("spawn")
    monkeypatch.setattr(pool.multiprocessing, "get_context", lambda _: spawn)
    one, two = (sgwb.forecast_points("bump", table, workers=count) for count in (1, 2))
    np.testing.assert_array_equal(one.robust_sigma, two.robust_sigma)


@pytest.mark.figures
@pytest.mark.parametrize("table", [{"alpha": [0.1]}, {"alpha": [-1, -2], "beta_H": [1, 2]}])
def test_the_figure_of_one_parameter_or_of_no_results(table, tmp_path):
    folder = sgwb.save(sgwb.forecast_points("sound_waves", table), tmp_path)
    assert (folder / "points.png").stat().st_size > 10_000


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("mpiexec"), reason="needs mpiexec")
def test_ranks_give_the_same_table(cli, shell, tmp_path):
    np.savez(tmp_path / "in.npz", **transitions(130, seed=1))
    command = ("forecast", "--signal", "sound_waves", "--points", tmp_path / "in.npz", "-o")
    cli(*command, tmp_path / "alone", "--workers", 1)
    printed = shell("mpiexec", "-n", 2, "cobaya-sgwb", *command, tmp_path / "ranks")
    assert printed.count("Of 130 points") == 1
    alone, ranks = ((tmp_path / name / "points.csv").read_bytes() for name in ("alone", "ranks"))
    assert alone == ranks

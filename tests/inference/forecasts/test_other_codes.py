"""Tables of points as other codes and people write them.

The SNRs are those of `forecast` with the right values given one by one, so they test the reading.
"""

import csv

import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.forecasts.columns import Matching

BETA_TIMES_SPACING = (8 * np.pi) ** (1 / 3)


@pytest.fixture(scope="module")
def cases(fixtures):
    return fixtures / "tables" / "cases"


def values_of(text, tmp_path, signal="sound_waves", **given):
    (tmp_path / "table").write_text(text, "utf-8")
    values = Matching(sgwb.spectrum(signal), tmp_path / "table", given).values
    return {name: x.tolist() for name, x in values.items()}


@pytest.mark.parametrize(
    ("name", "values", "snrs"),
    [
        ("dark_scan.csv", {}, [0, 7179, 0]),
        ("supercooled.csv", {}, [180, 65.6]),
        ("one_point.txt", {"wall_velocity": 1}, [5442]),
        ("points_scaled.csv", {}, [1343, 0.088]),
        ("points_text.csv", {}, [1343, 181]),
    ],
)
def test_the_right_answer(cases, name, values, snrs):
    points = sgwb.forecast_points(sgwb.spectrum("sound_waves", **values), cases / name, workers=1)
    assert points.snr == pytest.approx(snrs, rel=3e-3, abs=5e-3)
    assert not points.warnings


@pytest.mark.parametrize(
    "text",
    [
        "alpha (%),beta_H (x10^3),T [TeV]\n50,0.04,0.2\n",
        "100*alpha,beta_H/1e3,T/TeV\n50,0.04,0.2\n",
        "$\\alpha$ [\\%],$\\beta/H$ [$10^{3}$],$T_{\\rm reh}$ [MeV]\n50,0.04,2e5\n",
        "alpha,beta_H,T\n%,10^3,TeV\n50,0.04,0.2\n",
        "alpha,beta_H,T\n50%,40,0.2 TeV\n",
        "# temperatures in TeV\nalpha,beta_H,T\n0.5,40,0.2\n",
        "alpha,beta_H,T_perc,Tstar,T_reh\n0.5,40,1,2,200\n",
        f"alpha,R_*H_*,T\n0.5,{0.95 * BETA_TIMES_SPACING / 40},200\n",
        "# mass unit: TeV\nalpha,beta_H,Tn\n0.5,40,200\n",
        "# T in TeV, beta_H in units of 1000\nalpha,beta_H,Tn\n0.5,0.04,0.2\n",
        "alpha,beta_H,Tn,Tn_unit\n0.5,40,0.2,TeV\n",
        '{"alpha": [0.5], "beta_H": [40], "Tn": [0.2], "units": {"Tn": "TeV"}}',
        "name,value,error,unit\nalpha,0.5,0.1,\nbeta/H,40,3,-\nTn,0.2,0.01,TeV\n",
        "alpha,beta_H,Tn\n1,0.5,40,200\n2,0.5,40,200\n",
        "   alpha  beta_H  Tn [GeV]\n0    0.5      40       200\n1    0.5      40       200\n",
        '"alpha" "beta_H" "Tn"\n"a" 0.5 40 200\n',
        "$\\alpha$ & $\\beta/H$ & $T_n$ \\\\ \\hline\n0.5 & $4\\times10^{1}$ & 2×10² \\\\\n",
        "alpha,beta_H,T_n [GeV] (SM),vw^2\n0.5,40,200,0.5\n",
        '{"schema": {"fields": [{"name": "a"}]}, "data": [{"alpha": 0.5, "beta_H": 40, "T": 200}]}',
        '"label","alpha","beta_H","T"\n"# a","0.25","10","100"\n"b","0.75","70","300"\n',
        "alpha: 0.5\nbeta/H: 40\nT_reh: 200 GeV\n",
        "Tn = 200\nalpha = 0,5; beta/H = 40\n",
        "| | BP1 |\n|--|--|\n| alpha | 0.5 |\n| beta/H | 40 |\n| T [TeV] | 0.2 |\n",
        "alpha     5.0e-01\nbetaH_RH  40\nTreh_SM_GeV 200\n\nWarnings:\n    betaH_small False\n",
        '{"alpha": 0.5, "beta/H": 40, "T": 200}',
        "name,alpha,beta_H,T\na,0.25,10,100\nb,0.75,70,300\nTotal,1,80,400\n",
    ],
)
def test_units_factors_and_other_shapes(text, tmp_path):
    means = {name: np.mean(x) for name, x in values_of(text, tmp_path).items()}
    assert means == pytest.approx({"alpha": 0.5, "beta_over_h": 40, "temperature": 200})


@pytest.mark.parametrize("name", ["alpha [GeV]", "vw [km/s]", "T (K)", "beta_H x 10^3"])
def test_another_unit_is_refused(name, tmp_path):
    with pytest.raises(sgwb.InputError, match=r"is in |has the factor"):
        values_of(f"{name},g_star\n1,100\n", tmp_path)


@pytest.mark.parametrize("name", ["g*", "g_*", "$g_*$", "g_{\\ast}"])
def test_a_star_is_part_of_a_name(name, tmp_path):
    assert values_of(f"alpha,{name}\n1,30\n", tmp_path)["g_star"] == [30]


def test_a_value_in_a_comment_is_pointed_out(tmp_path):
    (tmp_path / "in.csv").write_text("# vw = 0.7\nalpha,beta_H,T\n0.1,100,100\n")
    (warning,) = sgwb.forecast_points("sound_waves", tmp_path / "in.csv", workers=1).warnings
    assert "-p wall_velocity=0.7" in warning


def test_a_users_parameter_has_no_known_unit():
    table = {"height [1e-12]": [2.0], "mass [TeV]": [3.0]}
    points = sgwb.forecast_points(lambda f, height, mass: height, table, workers=1)
    assert [x[0] for x in points.values.values()] == [2e-12, 3]
    assert "the values are not converted" in points.warnings[0]


def test_the_spacing_and_the_rate_give_each_other(tmp_path):
    text = "K,beta_H,T,vw\n0.1,50,100,1\n0.1,50,100,0.3\n"
    spacings = BETA_TIMES_SPACING / 50 * np.array([1, 3**-0.5])
    assert values_of(text, tmp_path, "sound_waves_kr")["spacing"] == pytest.approx(spacings)
    mapped = values_of("alpha,x\n9,0.02\n", tmp_path, "bubble_collisions", spacing="x")
    assert mapped["beta_over_h"] == pytest.approx([BETA_TIMES_SPACING / 0.02])


def test_transition_listener_takes_its_sound_waves_from_the_spacing(tmp_path):
    """Its gwfopt.py has betaH = (8π/0.28957)^(1/3) max(v, c_s)/RH, for the collisions alone."""
    theirs = (8 * np.pi / 0.28957) ** (1 / 3) / 0.02
    text = f"alpha,betaH_S3,betaH_RH,RH,Treh_SM_GeV,v_wall\n9,1,{theirs},0.02,100,1\n"
    assert values_of(text, tmp_path)["beta_over_h"] == pytest.approx([BETA_TIMES_SPACING / 0.02])
    assert values_of(text, tmp_path, "bubble_collisions")["beta_over_h"] == pytest.approx([theirs])


def test_transition_solver_lacks_the_hubble_rate(cases):
    model = sgwb.spectrum("sound_waves_kr")
    with pytest.raises(sgwb.InputError, match=r"has no H\*R\*.*spacing=Length scale"):
        Matching(model, cases / "by_transition.json", {})
    matching = Matching(model, cases / "by_transition.json", {"spacing": "Length scale"})
    hubble = 1.660 * 100**0.5 * np.array([160, 90]) ** 2 / 1.2209e19
    assert matching.values["spacing"] == pytest.approx(hubble * [2.87269e9, 1.8993e12], rel=1e-3)
    assert matching.values["kinetic_fraction"].tolist() == [2e-6, 0.03]
    assert "'Combined'" in matching.table.sentence()


def test_a_strong_transition_without_its_reheating_temperature_and_a_failed_one():
    table = {"alpha": [0.1, 30], "RH": 0.1, "Tperc_SM_GeV": 100, "betaH_RH": 28, "error": [3, 0]}
    points = sgwb.forecast_points("sound_waves", table | {"v_wall": 1}, workers=1)
    assert ["reheating" in note for note in points.note] == [False, True]
    assert ["failed" in note for note in points.note] == [True, False]
    assert "In 1 of 2 rows, such as row 2" in points.warnings[0]


def test_a_default_comes_before_the_verdict_and_is_in_every_row(cli, summary_of, tmp_path):
    (tmp_path / "in.csv").write_text("mass,alpha,inv_duration,T_reh\n5,0.5,900,200\n6,x,90,200\n")
    command = ("forecast", "--signal", "sound_waves", "--points", tmp_path / "in.csv")
    before, _ = cli(*command, "-o", tmp_path / "a").split("Of 2 points")
    assert "No column gives beta_over_h" in before
    assert "It might be in inv_duration." in before
    notes = sgwb.load_results(tmp_path / "a").note
    assert all("beta_over_h is the default" in note and "inv_duration" in note for note in notes)
    assert "No column gives" in summary_of(tmp_path / "a")["warnings"][0]
    cli(*command, "-o", tmp_path / "a", "--resume")
    assert list(sgwb.load_results(tmp_path / "a").note) == list(notes)
    assert "No column" not in cli(*command, "-p", "beta_over_h=100", "-o", tmp_path / "b")


@pytest.mark.parametrize("name", ["points_labels.csv", "points_text.csv"])
def test_text_comes_back_as_it_was(cli, cases, tmp_path, name):
    cli("forecast", "--signal", "sound_waves", "--points", cases / name, "-o", tmp_path)
    given, found = (
        list(csv.reader(path.read_text("utf-8").splitlines()))
        for path in (cases / name, tmp_path / "points.csv")
    )
    escaped = [[cell.replace("=1+1", "'=1+1") for cell in row] for row in given]
    assert [row[: len(given[0])] for row in found] == escaped
    loaded = sgwb.load_results(tmp_path)
    assert list(loaded[given[0][0]]) == [row[0] for row in given[1:]]
    assert list(loaded.columns[given[0][-2]]) == [row[-2] for row in given[1:]]


def test_a_finished_table_with_other_detectors_is_resumed(cli, cases, tmp_path):
    command = ("forecast", "--signal", "sound_waves", "--points", cases / "points_scaled.csv")
    command += ("--detectors", "DECIGO", "-o", tmp_path)
    cli(*command)
    first = (tmp_path / "points.csv").read_text("utf-8")
    cli(*command, "--resume")
    assert (tmp_path / "points.csv").read_text("utf-8") == first

"""Reading a table of points, and matching its columns to parameters."""

import json

import numpy as np
import pandas as pd
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.forecasts import caveats
from cobaya_sgwb.inference.forecasts.columns import Matching

TRUE = {"alpha": [0.2, 0.05], "beta_over_h": [100, 1500], "temperature": [200, 80.5]}


def read(table, signal="sound_waves", **given):
    matching = Matching(sgwb.spectrum(signal), table, given)
    defaults = [default.warning for default in caveats.defaults(matching)]
    return matching.values, [*matching.warnings, *defaults, *caveats.doubts(matching)]


def assert_true(values):
    assert list(values) == list(TRUE)
    np.testing.assert_allclose(list(values.values()), list(TRUE.values()), rtol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "alpha,beta/H,T\n0.2,100,200\n0.05,1500,80.5\n",
        "# My scan\n# alpha beta_H Tn\n0.2 100 200 # best\n\n5e-2 1.5d3 80.5\n",
        "Scan 3\nname;Alpha;BetaOverH;T* [GeV];\nBP 1;0,2;100;200;\nBP 2;0,05;1.500;80,5;\n",
        'alpha,beta_per_H,T_nuc\n0.2,100,200\n0.05,"1,500",80.5\n',
        "alpha beta_H Tn\n0,2 100 200\n0,05 1500 80,5\n",
        "name\tα\tβ/H\tT_*\nBP 1\t0.2\t100\t200\nBP 2\t0.05\t1500\t80.5\n",
        "alpha\t\tbeta_H\tTn\n0.2\t100\t\t\t200\n0.05\t1500\t\t\t80.5\n",
        "alpha  beta/H  T [TeV]\n0.2  100  0.2\n0.05  1500  0.0805\n",
        ",alpha,beta_H,Tp\n,-,-,MeV\n0,0.2,100,2e5\n1,0.05,1500,80500\n",
        '"alpha" "beta_H" "Tn"\n"1" 0.2 100 200\n"2" 0.05 1500 80.5\n',
        "| alpha | beta/H | T |\n|---|---|---|\n| 0.2 | 100 | 200 |\n| 0.05 | 1500 | 80.5 |\n",
        "$\\alpha$ & $\\beta/H_\\ast$ & $T_\\star$ (GeV) \\\\\n\\hline\n"
        "0.2 & 100 & 200 \\\\\n0.05 & 1500 & 80.5 \\\\\n",
        "alpha betaoverH Tn\n# a b c\n####\n0.2 100 200\nalpha betaoverH Tn\n0.05 1500 80.5\n",
        "log10(alpha),ln_beta_H,log10_T_GeV\n-0.69897,4.60517,2.30103\n-1.30103,7.31322,1.9058\n",
        "Tc, Tn, alpha_inf, alpha_n, beta_H_n\n#\n1, 200, 1, 0.2, 100\n1, 80.5, 1, 0.05, 1500\n",
        "Model 1\n---\nalpha = 0.2 ; beta/H = 100 ; Tn = 200 GeV; color = red\n"
        "alpha = 0.05 ; beta/H = 1500 ; Tn = 0.0805 TeV; color = blue\n",
        "alpha\tstatus\tT_crit_0\tT_star_0\talpha_PT_0\tbeta/H_0\n"
        "-1.1\tsuccess\t300\t200\t0.2\t100\n0.7\tsuccess\t300\t80.5\t0.05\t1500\n",
        "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: alpha}\n# - {name: beta_H}\n"
        "# - {name: T, unit: TeV}\nalpha beta_H T\n0.2 100 0.2\n0.05 1500 0.0805\n",
        json.dumps(TRUE),
        pd.DataFrame(TRUE).to_json(),
        pd.DataFrame(TRUE).assign(name="x").to_json(orient="records"),
    ],
)
def test_tables_as_people_save_them(text, tmp_path):
    (tmp_path / "table").write_text(text, "utf-8")
    assert_true(read(tmp_path / "table")[0])


def test_tables_in_memory_and_in_binary_files(tmp_path):
    frame = pd.DataFrame(TRUE)
    np.savez(tmp_path / "a.npz", **TRUE, label=["a", "b"])
    np.save(tmp_path / "b.npy", frame.to_records())
    files = (tmp_path / "a.npz", tmp_path / "b.npy")
    for table in (frame, frame.to_records(), frame.to_dict("records"), *files):
        assert_true(read(table)[0])
    assert_true(read(frame.to_numpy(), alpha=1, beta_over_h=2, temperature=3)[0])


def test_a_comma_that_could_mean_either_is_no_number(tmp_path):
    (tmp_path / "table").write_text("alpha;beta_H\n1;1,500\n2;30\n")
    np.testing.assert_array_equal(read(tmp_path / "table")[0]["beta_over_h"], [np.nan, 30])


def test_wavenumbers_logarithms_and_units_of_other_models():
    values = read({"A": [0.01], "k_peak": [2e12], "Delta": [0.3]}, {"curvature": "log_normal"})[0]
    assert [x[0] for x in values.values()] == pytest.approx([-2, 3.093e-3, 0.3], rel=1e-3)
    assert read({"f_peak_mHz": [3]}, "bump")[0]["f_peak"] == pytest.approx([3e-3])
    assert read({"G mu": [1e-11]}, "cosmic_strings")[0]["log10_gmu"] == pytest.approx([-11])


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"Tc": 100}, "No column gives temperature"),
        ({"Tp": 100, "Tn": 120}, "from the column Tp, but Tn"),
        ({"Tn": 0.5, "vS": 1}, r"temperature=Tn*200"),
        ({"log_T": 2}, "read as a log10"),
    ],
)
def test_a_doubtful_match_is_warned_of(columns, warning):
    (found,) = read({"alpha": [0.1], "beta_H": 10} | columns)[1]
    assert warning in found


def test_the_users_matches_win():
    table = {
        "a": TRUE["alpha"],
        "alpha": 9,
        "beta_H": TRUE["beta_over_h"],
        "x": [1, 0.4025],
        "vw": 1,
    }
    values, warnings = read(table, alpha="a", temperature="x*200", wall_velocity=None)
    assert_true(values)
    assert not warnings


@pytest.mark.parametrize(
    ("table", "given", "message"),
    [
        (np.ones((3, 2)), {}, "--map alpha=1"),
        ({"alpha": [1], "T [K]": [1]}, {}, "Convert it to GeV"),
        ({"alpha": [1]}, {"alpha": "alpa"}, "Did you mean 'alpha'"),
        ({"alpha": [1]}, {"temp": "alpha"}, "unknown sound_waves parameter"),
        ({"alpha": [1, 2], "T": [1, 2, 3]}, {}, "of one length"),
        ({}, {}, "at least one row"),
    ],
)
def test_refusals(table, given, message):
    with pytest.raises(sgwb.InputError, match=message):
        read(table, **given)

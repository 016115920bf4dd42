"""A free spectrum from samples."""

import numpy as np
import pytest
from cobaya.model import get_model
from scipy import stats

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.bands.pulsar_timing import read_free_spectrum

YEAR, SPAN, LOG_A, WIDTH = 365.25 * 86400, 15, -14.7, 0.15
F = np.arange(1, 5) / (SPAN * YEAR)
STRAIN = 10**LOG_A * (F * YEAR) ** (-2 / 3)
CENTRES = np.log10(STRAIN**2 * F[0] / (12 * np.pi**2 * F**3)) / 2
RHO = CENTRES + WIDTH * np.random.default_rng(0).normal(size=(2000, 4))
OMEGA = np.log10(2 * np.pi**2 * F**2 * STRAIN**2 / (3 * 3.24e-18**2)) + 2 * (RHO - CENTRES)


def written(folder, rows, header=""):
    np.savetxt(folder / "chain.txt", rows, header=header)
    return folder / "chain.txt"


def names(pattern, numbers=range(4)):
    return " ".join(pattern.format(i) for i in numbers)


def moments(data):
    shares = np.exp(data.log_density) * (data.grid[1] - data.grid[0])
    means = shares @ data.grid
    return means, np.sqrt(shares @ data.grid**2 - means**2)


@pytest.mark.parametrize(
    ("rows", "header", "options", "words"),
    [
        (RHO, "", {}, "log10(ρ/s) (by the size"),
        (OMEGA, "", {}, "log10 h²Ω (by the size"),
        (OMEGA, names("log10_h2Omega_{}"), {}, "log10 h²Ω (by its header"),
        (OMEGA - np.log10(0.674**2), "", {"quantity": "omega"}, "log10 Ω, for h = 0.674"),
        (1e9 * 10**RHO, names("rho_{} [ns]"), {}, "log10(ρ/s)"),
        (RHO[:, ::-1], names("gw_log10_rho_{}", [4, 3, 2, 1]), {}, "log10(ρ/s)"),
        (
            np.hstack([RHO - 7, RHO, -RHO[:, :1]]),
            f"{names('J1909-3744_log10_rho_{}')} {names('gw_hd_log10_rho_{}')} lnpost",
            {},
            "5 other columns not used",
        ),
        (RHO[:, ::-1], names(r"$\log_{{10}}\rho_{{{}}}$", [4, 3, 2, 1]), {}, "log10(ρ/s)"),
        (np.hstack([RHO, RHO[:, :1], np.zeros((2000, 1))]), "a b c d lnlike logwt", {}, "weights"),
        (np.vstack([1e9 * F, RHO]), "", {"span": None}, "span of 15 years"),
        (OMEGA.T, "", {}, "2,000 samples of log10 h²Ω"),
        (np.vstack([F, RHO]), "", {"span": None}, "span of 15 years"),
    ],
)
def test_samples_as_arrays_share_them(tmp_path, rows, header, options, words):
    data = read_free_spectrum(written(tmp_path, rows, header), 4, **{"span": SPAN} | options)
    means, widths = moments(data)
    np.testing.assert_allclose(data.f, F)
    np.testing.assert_allclose(means, RHO.mean(axis=0), atol=0.002)
    # The kernel has 23% of the width, and so adds 2.6% to it.
    np.testing.assert_allclose(widths, RHO.std(axis=0), rtol=0.035)
    assert words in data.notes[0]
    assert not data.warnings


def test_named_arrays_with_their_frequencies_and_weights(tmp_path):
    weights = np.exp(RHO[:, 0] / (2 * WIDTH))  # which moves a Gaussian by half its width
    np.savez(tmp_path / "chain.npz", log10_rho=RHO, freqs=F, weights=weights)
    means = moments(read_free_spectrum(tmp_path / "chain.npz", 4))[0]
    assert means[0] == pytest.approx(CENTRES[0] + WIDTH / 2, abs=0.015)
    assert means[1] == pytest.approx(CENTRES[1], abs=0.015)


@pytest.mark.parametrize("share", [0.03, 0.5, 1])
def test_the_plateau_of_an_upper_limit_goes_on_below_the_prior(tmp_path, share):
    rng, rows = np.random.default_rng(1), np.tile(RHO, (5, 1))
    is_low = rng.random(len(rows)) < share
    rows[:, 3] = np.where(
        is_low, rng.uniform(-10, -7.5, len(rows)), rng.normal(-7.3, 0.08, len(rows))
    )
    data = read_free_spectrum(written(tmp_path, rows), 4, SPAN)
    x = np.array([-12, -9, *([-7.3] if share < 1 else [])])
    expected = share / 2.5 * (x < -7.5) + (1 - share) * stats.norm.pdf(x, -7.3, 0.08)
    np.testing.assert_allclose(
        np.exp(np.interp(x, data.grid, data.log_density[3])), expected, rtol=0.2
    )


@pytest.mark.parametrize(
    ("rows", "header", "options", "message"),
    [
        (RHO, "", {"span": None}, "with --span"),
        (RHO - RHO[:, :1].mean() - 7.3, "", {}, "Pass --pta-quantity"),
        (RHO, names("rho_{}"), {"quantity": "h2omega"}, "Drop --pta-quantity"),
        (RHO, names("rho_{}", [0, 1, 3, 4]), {}, "every bin"),
        (RHO, "cp_rho_0 cp_rho_1 hd_rho_0 hd_rho_1", {}, "several free spectra"),
        (np.hstack([RHO, -RHO[:, :1]]), "", {}, "is no sample"),
        (RHO[:20], "", {}, "at least 100"),
        (np.vstack([F, RHO]), "", {"span": 12}, "Drop --span"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, rows, header, options, message):
    with pytest.raises(sgwb.InputError, match=message):
        read_free_spectrum(written(tmp_path, rows, header), **{"span": SPAN} | options)


def test_a_span_without_samples_is_refused(mock_pta, mock_lvk):
    for data in ({"pta": mock_pta}, {"lvk": mock_lvk}):
        with pytest.raises(sgwb.InputError, match="rop it"):
            sgwb.fit(None, "power_law", span=15, **data)


@pytest.mark.slow
def test_a_fit_has_the_closed_form_and_its_input_runs_in_cobaya(cli, summary_of, tmp_path):
    """Each log10 ρ is log10 A plus a constant, so the posterior is that of a mean."""
    options = ("--pta", written(tmp_path, OMEGA), "--span", SPAN, "--pta-quantity", "h2omega")
    printed = cli("joint", "--binaries", *options, "--bins", 4, "-o", tmp_path / "out")
    assert "2,000 samples of log10 h²Ω" in printed
    found = summary_of(tmp_path / "out")["today"]["parameters"]["log10_A_smbhb"]
    assert found["value"] == pytest.approx(LOG_A, abs=0.01)
    assert found["sigma"] == pytest.approx(WIDTH / 2, rel=0.08)
    model = get_model(str(tmp_path / "out" / "today.yaml"))
    step = model.loglike([LOG_A], return_derived=False) - model.loglike(
        [LOG_A + WIDTH], return_derived=False
    )
    assert step == pytest.approx(2, rel=0.15)

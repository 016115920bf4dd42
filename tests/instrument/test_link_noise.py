"""The templates of single links, against a separate model of the twelve noises."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cobaya_sgwb as sgwb
from cobaya_sgwb.instrument.link_noise import (
    MEAN_SHARES,
    ON_BOARD,
    POWERS,
    channel_covariance,
    link_shares,
    source_vectors,
)
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ

ARMS = (2.5e9, 2.525e9, 2.475e9)
AMPLITUDES = np.array([(3, 3.6, 2.4, 2.7, 3.3, 4.2), (15, 12, 18, 16.5, 10.5, 13.5)])
CORRELATIONS = np.array([(0.3, -0.2, 0.1), (0.05, 0.02, -0.04)])


@pytest.fixture(scope="module")
def reference(fixtures):
    """Frequencies, and the matrices of X, Y and Z at each."""
    lines = (fixtures / "links_reference.csv").read_text("utf-8").splitlines()
    table = list(csv.DictReader(line for line in lines if not line.startswith("#")))

    def entry(row, a, b):
        if a == b:
            return float(row[a + b])
        pair = "".join(sorted(a + b))
        return float(row[f"re_{pair}"]) + (1j if a < b else -1j) * float(row[f"im_{pair}"])

    def matrices(kind, tdi):
        rows = [row for row in table if (row["matrix"], float(row["tdi"])) == (kind, tdi)]
        values = [[[entry(row, a, b) for b in "XYZ"] for a in "XYZ"] for row in rows]
        return np.array([float(row["f_Hz"]) for row in rows]), np.array(values)

    return matrices


def coefficients(kind):
    cross = CORRELATIONS * AMPLITUDES[:, ON_BOARD].prod(axis=2) * (kind == "correlated")
    return np.hstack([AMPLITUDES**2, cross])


def unit_spectra(f):
    noise = sgwb.NoiseModel()
    return np.array([noise.acceleration(f), noise.metrology(f)])


def assert_same_matrices(found, expected):
    scale = np.sqrt(np.einsum("fii,fjj->fij", expected, expected).real)
    assert np.abs((found - expected) / scale).max() < 1e-6


@pytest.mark.parametrize("tdi", [1.5, 2])
@pytest.mark.parametrize("kind", ["noise", "correlated"])
def test_the_covariance_of_twelve_noises(reference, kind, tdi):
    (f, expected), triangle = reference(kind, tdi), sgwb.LISA(arms=ARMS, tdi=tdi).triangle
    vectors = source_vectors(f, triangle.arms[0], tdi, np.eye(3))
    spectra = coefficients(kind)[..., None] * unit_spectra(f)[:, None]
    assert_same_matrices(channel_covariance(vectors, spectra), expected)


@pytest.mark.parametrize("tdi", [1.5, 2])
def test_the_response(reference, tdi):
    f, expected = reference("response", tdi)
    assert_same_matrices(sgwb.LISA(arms=ARMS, tdi=tdi).triangle.response(f, np.eye(3)), expected)


@pytest.mark.parametrize("tdi", [1.5, 2])
@pytest.mark.parametrize("kind", ["noise", "correlated"])
def test_the_templates_of_the_decorrelated_channels(reference, kind, tdi):
    (f, expected), lisa = reference(kind, tdi), sgwb.LISA(arms=ARMS, tdi=tdi)
    rows = lisa.triangle.decorrelation(f)[0] @ AET_FROM_XYZ
    powers = np.einsum("fca,fab,fcb->cf", rows, expected, rows.conj()).real
    vectors = source_vectors(f, lisa.triangle.arms[0], tdi, rows)
    equal = np.sum(np.abs(vectors) ** 2, axis=-1) * unit_spectra(f)[..., None]
    for i, name in enumerate(("AA", "EE", "TT")):
        templates = link_shares(lisa.triangle, f, name) * equal[:, None, :, i]
        error = np.abs(np.tensordot(coefficients(kind), templates, 2) - powers[i])
        # At 30 µHz, T is 10⁻⁹ of X, of which the table has 15 digits.
        assert np.all(error < 1e-6 * powers[i] + 1e-14 * expected[:, 0, 0].real)


@given(st.floats(-0.02, 0.02), st.floats(-0.02, 0.02), st.sampled_from([1.5, 2]))
def test_a_cross_power_never_exceeds_its_two_powers(second, third, tdi):
    lisa = sgwb.LISA(arms=(2.5e9, 2.5e9 * (1 + second), 2.5e9 * (1 + third)), tdi=tdi)
    shares = link_shares(lisa.triangle, np.geomspace(1e-4, 0.025, 9), "EE")
    np.testing.assert_allclose(shares[:, POWERS].sum(axis=1), 1)
    assert np.all(np.abs(shares[:, 6:]) <= shares[:, ON_BOARD].sum(axis=2) + 1e-12)


def test_the_two_amplitudes_are_what_a_and_e_see_at_low_frequencies():
    shares = [link_shares(sgwb.LISA().triangle, np.array([1e-5]), name) for name in ("AA", "EE")]
    np.testing.assert_allclose(np.mean(shares, axis=0)[..., 0], [MEAN_SHARES] * 2, atol=1e-6)

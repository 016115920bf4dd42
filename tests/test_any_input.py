"""Any input gives a result or a one-line error, never a traceback."""

import contextlib

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.settings import Settings, read_settings
from cobaya_sgwb.spectra.catalogue import MODELS, foreground_models

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
many = settings(max_examples=400)


@contextlib.contextmanager
def result_or_clear_error():
    try:
        yield
    except sgwb.InputError as error:
        assert 10 < len(str(error)) < 1000
        assert len(str(error).splitlines()) == 1


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "input"


WORDS = [*MODELS, "model", "table", "product", "priors", "fixed", "free", "tilt", "mean", "sigma"]
WORDS += ["none", "noise_excess", "bump+", "bump*log_oscillation", "1e-3", "1,2", "X", ""]
words = st.sampled_from(WORDS) | st.text(max_size=6)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.dates() | words,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(words | st.integers(), inner, max_size=3)
    ),
    max_leaves=6,
)


def use(parsed):
    assert parsed.record()["data"]["fmin"] > 0
    parsed.lisa()
    parsed.injection()
    foreground_models(parsed.foregrounds)
    foreground_models(parsed.analysis.foregrounds)


@pytest.mark.slow
@many
@given(st.dictionaries(st.sampled_from(Settings.paths()), values, min_size=1, max_size=2))
def test_any_value_of_any_setting(path, entries):
    nested = {}
    for name, value in entries.items():
        section, _, key = name.partition(".")
        nested[section] = {key: value} if key else value
    path.write_text(yaml.safe_dump(nested, sort_keys=False))
    with result_or_clear_error():
        use(read_settings(str(path)))


@pytest.mark.slow
@many
@given(
    st.dictionaries(words, values, max_size=2),
    st.sampled_from(["model", "table", "product"]),
    values,
)
def test_any_signal(options, kind, source):
    for definition in ({kind: source, **options}, {"model": "power_law", **options}):
        with result_or_clear_error():
            assert sgwb.spectrum(definition)(np.array([1e-3, 1e-2])).shape == (2,)


@pytest.mark.slow
@many
@given(st.text("signal: bump\n\t-[]{}&*!<>?#'\"%1e.=", max_size=30) | st.text(max_size=20))
def test_any_text_as_settings(path, text):
    path.write_bytes(text.encode(errors="replace"))
    with result_or_clear_error():
        use(read_settings(str(path)))
    with result_or_clear_error():
        use(read_settings("bump", [text]))


cells = st.sampled_from(
    [
        "1e-3",
        "2e-3",
        "0.1",
        "1e-12",
        "-12",
        "-3",
        "0",
        "1,5",
        "nan",
        "inf",
        "1e999",
        "",
        "#",
        '"',
        "x",
    ]
) | st.floats().map(repr)
names = st.sampled_from(
    ["f", "f [mHz]", "AA", "EE", "TT", "t", "X", "Omega", "log f", "(Hz)", "", "#"]
)
tables = st.builds(
    lambda separator, header, rows: "\n".join(map(separator.join, [header, *rows])).encode(),
    st.sampled_from([",", ";", "\t", " ", ", "]),
    st.lists(names, max_size=4),
    st.integers(1, 4).flatmap(
        lambda width: st.lists(st.lists(cells, min_size=width, max_size=width + 1), max_size=5)
    ),
)
magic = st.sampled_from(
    [b"", b"\x93NUMPY\x01\x00", b"PK\x03\x04", b"\x1f\x8b", b"\xff\xfe", b"\x89HDF\r\n\x1a\n"]
)


@pytest.mark.slow
@settings(max_examples=1000)
@given(tables | st.builds(bytes.__add__, magic, st.binary(max_size=60)))
def test_any_file_as_a_table(path, content):
    path.write_bytes(content)
    with result_or_clear_error():
        omega = sgwb.spectrum({"table": str(path)})(np.geomspace(3e-5, 0.5, 20))
        assert np.all((omega >= 0) & (omega <= 1 + 1e-9))
    with result_or_clear_error():
        sgwb.compress_file(path, segments=10, tdi=2, units="fractional")


@pytest.mark.slow
def test_any_damage_to_an_npz_or_a_data_set(path, fixtures):
    # The same cases on every run: about one flip in a thousand crashes the HDF5 library itself.
    rng = np.random.default_rng(0)
    np.savez_compressed(path.with_suffix(".npz"), f=[1e-4, 0.1], omega=[1e-12, 1e-11])
    cases = {
        path.with_suffix(".npz"): sgwb.spectrum,
        fixtures / "results_v1" / "data.h5": sgwb.load,
    }
    for source, read in 400 * list(cases.items()):
        raw = bytearray(source.read_bytes())
        raw[rng.integers(len(raw))] ^= int(rng.integers(1, 256))
        path.write_bytes(raw)
        with result_or_clear_error():
            read(path)

import pytest

from cobaya_sgwb import InputError
from cobaya_sgwb.driver.settings import read_settings


def read(tmp_path, text, *assignments, encoding="utf-8"):
    (tmp_path / "settings.yaml").write_bytes(text.encode(encoding))
    settings = read_settings(str(tmp_path / "settings.yaml"), assignments)
    settings.injection()
    return settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_1e_minus_3_is_a_number(tmp_path, encoding):
    text = "signal: {model: bump, f_peak: 1e-3}\r\ndata:\r\n  fmin: 1e-4\r\nanalysis:\r\n"
    settings = read(tmp_path, text, encoding=encoding)
    assert (settings.signal["f_peak"], settings.data.fmin) == (1e-3, 1e-4)


def test_assignments_override_the_file(tmp_path):
    settings = read(tmp_path, "signal: bump", "signal.width=0.3", "analysis.initial_bins=[5, 7]")
    assert settings.injection().values["width"] == 0.3
    assert settings.analysis.initial_bins == (5, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("analysis: {inital_bins: 3}", "Did you mean 'analysis.initial_bins'"),
        ("seed: 3", "Did you mean 'data.seed'"),
        ("signal: powerlaw", "Did you mean 'power_law'"),
        ("signal: {model: bump, widht: 1}", "Did you mean 'width'"),
        ("signal: {model: bump, width: -1}", "from 0.0001 to 100"),
        ("data: {seed: yes}", "not a number"),
        ("data: {fmin: .nan}", "data.fmin"),
        ("analysis: {likelihood: exact}", "whittle, gaussian"),
        ("signal: bump\nsignal: power_law", "line 2: 'signal' is given twice"),
        ("signal: [bump", "Correct the YAML"),
        ("signal: !!python/name:os.system", "Correct the YAML"),
        ("", "no settings"),
    ],
)
def test_bad_settings(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def nested_aliases(levels):
    text = "&a0 [bump, bump, bump]"
    for n in range(1, levels):
        text = f"&a{n} [{text}{f', *a{n - 1}' * 8}]"
    return text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        # With nine levels it would take gigabytes.
        (f"signal: bump\nanalysis: {{foregrounds: {nested_aliases(5)}}}", "the limit of 10,000"),
        (f"signal: [&long {'x' * 50_000}{', *long' * 30}]", "the limit of 10,000"),
        ("signal: &a [*a]", "inside the block that it names"),
        ("signal: &a {model: *a}", "inside the block that it names"),
        (f"signal: {'[' * 100}bump{']' * 100}", "the limit of 40"),
        (f"signal: {'[' * 600}bump{']' * 600}", "the limit of 40"),
    ],
    ids=["aliases", "a long text", "a list in itself", "a block in itself", "deep", "deeper"],
)
def test_yaml_that_would_never_end_is_refused(refusal, tmp_path, text, message):
    (path := tmp_path / "settings.yaml").write_text(text)
    assert message in refusal("forecast", "--settings", path, "-o", tmp_path / "out")

"""The user's table of gates."""

import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.series.gates import Gates

DAY = 86400


@pytest.fixture
def read(tmp_path):
    def gates(text):
        (tmp_path / "gates.csv").write_text(text)
        return Gates.of([], str(tmp_path / "gates.csv"))

    return gates


@pytest.mark.parametrize(
    "text",
    [
        "start [days],stop [days]\n1,1.5\n",
        "Start time (h) End time (h)\n24 36\n",
        "start_days;stop_days\n1;1,5\n",
        "start,stop\nd,d\n1,1.5\n",
        "# times in days\n1 1.5\n",
        "# start stop\n# units: hours\n24 36\n",
        "start,stop\n1 d,36 h\n",
        "start [10^3 s],stop [ks]\n86.4,129.6\n",
        "# in days\nstart,stop\n1,1.5\n",
        "# days\n1,1.5\n",
        "# start in s, duration in hours\nstart,duration\n86400,12\n",
        "# gates in days 1 to 2 of the run\nstart,stop\n86400,129600\n",
        "start,stop,unit\n1,1.5,days\n",
        '{"start": [24], "stop": [36], "time_unit": "h"}',
        "start,duration\n86400,43200\n",
        "duration/min,t_start [s]\n720,86400\n",
        "centre,width\n108000,43200\n",
        "t_min,t_max\n86400,129600\n",
        "start,stop,reason,source,checked\n86400,129600,safe mode,log,yes\n",
        "start stop reason\n86400 129600 safe mode\n",
        'start,stop\n"86,400.0","129,600"\n',
        "start;stop\n86 400;129 600\n",
    ],
)
def test_tables_as_people_write_them(read, text):
    gates = read(text)
    assert gates.times.tolist() == [pytest.approx([DAY, 1.5 * DAY])]
    assert not gates.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('start,stop\n"94,000","96,000"\n', "may be a decimal mark, or may group thousands"),
        ("start [MJD],stop [MJD]\n1,2\n", "is in MJD"),
        ("start (fortnights),stop (fortnights)\n1,2\n", "is in fortnights"),
        ("start_sample,stop_sample\n1,2\n", "Head two columns"),
        ("start (sample index),stop (sample index)\n1,2\n", "Head two columns"),
        ("start,stop,unit\n1,2,days\n3,4,hours\n", "speaks of days and hours"),
        ("# start time duration\n100 200\n", "speaks of a duration"),
        ("time,duration\n1,2\n", "Head two columns"),
        ("start [days],duration\n1,2\n", "'duration' has no unit"),
        ("start,stop\n2035-01-01,2035-01-02\n", "2035-01-01"),
    ],
)
def test_what_is_unclear_is_refused(read, text, message):
    with pytest.raises(sgwb.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [("start;stop\n94.000;96.000\n", "group thousands"), ("a,b\n1,2\n", "taken as start and stop")],
)
def test_a_guess_is_warned_of(read, text, words):
    assert words in read(text).warnings[0]


def test_the_report_counts_the_gates(cli, tmp_path):
    sgwb.simulate_time_series(None, 3, days=4).save(tmp_path / "series.h5")
    (tmp_path / "gates.csv").write_text("start [d],stop [d]\n1,1.25\n1.2,1.5\n100,200\n-9,-8\n")
    printed = cli(
        *("compress", tmp_path / "series.h5", "--gate-file", tmp_path / "gates.csv"),
        *("--no-clean", "-o", tmp_path / "data.h5"),
    )
    assert "Applied 2 of your 4 gates, over 0.5 days." in printed
    data = sgwb.load(tmp_path / "data.h5")
    assert data.provenance["days"]["in_gaps"] == pytest.approx(0.5, abs=1e-3)
    assert any("2 of your 4 gates miss the series" in text for text in data.warnings)

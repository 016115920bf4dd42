"""Random tables in random layouts, and random damage to them, for the tests and the benchmark."""

import csv
import gzip
import io
import json
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.data.bands.lvk import read_cross_correlation
from cobaya_sgwb.data.bands.pulsar_timing import read_free_spectrum
from cobaya_sgwb.data.detectors import detectors_of
from cobaya_sgwb.data.series.gates import Gates
from cobaya_sgwb.inference.forecasts import caveats
from cobaya_sgwb.inference.forecasts.columns import Matching

PIECES = [
    *"#%!=+-@,;|&\"'\t\n {}\\é漢−\xa0",
    "//",
    "BP",
    "x",
    "m=100",
    "alpha=0.1",
    "1,5",
    "12 345",
]
PIECES += ["nan", "#N/A", " # ", "GeV", "1e3", "7", "safe mode", "=1+1", "alpha", "[%]"]
NUMERIC = {"alpha": "alpha [%]", "beta_H": "beta_H [10^3]", "Tn": "Tn [TeV]", "vw": "vw"}
TEXTUAL = ["label", "Point #", "comment", "who, why"]


class Written(NamedTuple):
    content: bytes
    numbers: dict[str, np.ndarray]
    texts: dict[str, list[str]]


def random_table(rng: np.random.Generator) -> Written:
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    count, separator = pick(1, 2, 3, 8, 40), pick(",", ";", "\t", "|", " ")
    digits, mark = pick(".17g", ".4e", ".5f"), pick(".", ".", ",")
    names = [pick(*pair) for pair in list(NUMERIC.items())[: rng.integers(2, 5)]]
    cells = {n: [f"{x:{digits}}" for x in 10 ** rng.uniform(-2, 5, count)] for n in names}
    numbers = {name: np.array(column, dtype=float) for name, column in cells.items()}
    cells = {name: [cell.replace(".", mark) for cell in column] for name, column in cells.items()}
    texts = {
        name: ["".join(pick(*PIECES) for _ in range(rng.integers(4))) for _ in range(count)]
        for name in TEXTUAL[: rng.integers(5)]
    }
    order = rng.permutation([*cells, *texts]).tolist()
    rows = [order, *zip(*((cells | texts)[name] for name in order), strict=True)]
    # An unquoted "# " starts a comment, and between spaces so does any "#" after the last cell.
    is_bare = separator != " " and not any(row[0].lstrip()[:1] in "#%!/" for row in rows)
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL) if is_bare else csv.QUOTE_ALL
    text = io.StringIO()
    text.write(pick("", "# Made by a script, run 3\n", "My scan\n\n", "% alpha = 2\n"))
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    for row in rows:
        writer.writerow(row)
        text.write(pick(*[""] * 8, "\n", "# a remark\n"))
    whole = text.getvalue().replace("\n", pick("\n", "\r\n"))
    content = whole.encode(pick("utf-8", "utf-8-sig", "utf-16"))
    return Written(pick(content, content, gzip.compress(content)), numbers, texts)


def assert_read_back(path, written: Written) -> None:
    path.write_bytes(written.content)
    table = Matching(sgwb.spectrum("sound_waves"), path, {}).table
    columns = {column.name: column for column in table.columns}
    assert set(columns) == {*written.numbers, *written.texts}
    assert not table.broken
    for name, numbers in written.numbers.items():
        np.testing.assert_array_equal(columns[name].numbers(), numbers)
    for name, texts in written.texts.items():
        assert list(columns[name].cells) == texts


def _valid_files() -> list[bytes]:
    rng, f = np.random.default_rng(0), np.geomspace(1e-5, 1, 12)

    def text(header, *columns):
        return "\n".join(
            [header, *(",".join(f"{x:.4g}" for x in row) for row in np.transpose(columns))]
        )

    def arrays(**named):
        np.savez(buffer := io.BytesIO(), **named)
        return buffer.getvalue()

    g, tags = np.arange(20.0, 140, 10), np.repeat([1, 2, 3, 4], 12)
    texts = [
        text("f [mHz],h2Omega [1e-12]", 1e3 * f, 1 + f),
        text("k,P_zeta\n1/Mpc,-", 1e15 * f, 1e-2 / (1 + f)),
        text("# f [Hz],acc [fm/s2/rtHz]", f, 3 * np.sqrt(1 + (4e-4 / f) ** 2)),
        text("a [%],f,h2Omega", tags, np.tile(f, 4), 1e-12 * tags),
        text("f,C [1e-6],sigma [1e-6],mask", g, g / 99, g / 50, g > 20),
        text("log10_rho_0,log10_rho_1,weight", *rng.normal(-7, 0.2, (2, 120)), np.ones(120)),
        "start [days],duration [h],why\n1,2,a b\n3,4,c\n",
        "Is physical? True\nT_reh = 5 MeV\nalpha = 15.0, alpha_inf = 3\nRH = 0.02\n",
        "| | A | B |\n|--|--|--|\n| alpha | 0.1 | 0.2 |\n| beta/H | 10 | 20 |\n",
        "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: f, unit: mHz}\n"
        "# - {name: y}\nf y\n1 0\n2 1e-9\n",
        json.dumps({"0": {"alpha": 1, "Length scale": 2e9, "S": {"L": None}}, "1": {"RH": 0.1}}),
        json.dumps({"f": f.tolist(), "f_unit": "Hz", "Omega": (1e-9 * f).tolist(), "alpha": 1}),
        "{{1/1000, 1.*^-12}, {0.002, 2*10^-12}}",
    ]
    named = {"frequencies": g, "point_estimate_spectrum": g * 1j, "sigma_spectrum": g}
    return [*map(str.encode, texts), arrays(**named, frequency_mask=g > 20, sigma=1.0, alpha=1)]


VALID = _valid_files()
_SPLICES = [*PIECES, *"[]().:/*^_0159", "1e999", "-inf", "1e-999", "\r", "10^", "log10", "null"]
_SPLICES += ["[1e-300]", "[dex]", "9" * 400, "\\\\", "f", "T", "Total", "[Hz]", "\n\n", "[]", "{}"]


def damaged(rng: np.random.Generator) -> bytes:
    is_random = rng.random() < 0.25
    content = bytearray(random_table(rng).content if is_random else VALID[rng.integers(len(VALID))])
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        # The header is where most is decided.
        at = int(len(content) * rng.random() ** rng.choice([1, 4]))
        span = slice(at, at + rng.choice([0, 0, 1, 3, 30, 3000]))
        other = VALID[rng.integers(len(VALID))]
        splice = _SPLICES[rng.integers(len(_SPLICES))].encode()
        choices = [splice, splice, splice * 50, b"", rng.bytes(2), other[:40], content[span] * 2]
        content[span] = choices[rng.integers(len(choices))]
    return bytes(content)


def _as_points(path) -> None:
    matching = Matching(sgwb.spectrum("sound_waves"), path, {})
    for check in (caveats.defaults, caveats.doubts, caveats.conventions, caveats.of_rows):
        list(check(matching))
    assert all(map(str, matching.matches.values()))


READERS = (
    read_table,
    _as_points,
    lambda path: sgwb.spectrum({"table": str(path)}),
    lambda path: sgwb.induced(path),
    lambda path: sgwb.NoiseModel().with_tables(acceleration=path),
    lambda path: Gates.of([], path),
    read_cross_correlation,
    lambda path: read_free_spectrum(path, span=15),
    lambda path: detectors_of([path]),
    lambda path: sgwb.compress_file(path, segments=10, tdi=2, units="fractional"),
)


def read_in_every_way(path) -> int:
    """How many readers accept the file. Anything but an InputError is raised."""
    accepted = 0
    for reader in READERS:
        with suppress(sgwb.InputError), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            reader(path)
            accepted += 1
    return accepted

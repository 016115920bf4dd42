import gzip

import numpy as np
import pytest

from cobaya_sgwb import InputError
from cobaya_sgwb.base.tables.dimensions import FREQUENCY
from cobaya_sgwb.base.tables.reader import read_table

CLEAN = "f,AA\n0.001,1.5e-12\n0.002,2.5e-12\n0.004,3e-12\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "clean": CLEAN.encode(),
    "windows": b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page title": ("Résumé ± 5%\n\n" + CLEAN).encode("cp1252"),
    "decimal comma": ("sep=;\n" + SEMICOLONS).encode(),
    "decimal comma and spaces": SEMICOLONS.replace(";", " ").encode(),
    "quoted decimal comma": "\n".join(
        ",".join(f'"{cell}"' for cell in row.split(";")) for row in SEMICOLONS.split()
    ).encode(),
    "empty rows and columns": (CLEAN.replace("\n", ",,\n") + ",,,\n\n").encode(),
    "comment header": ("# made by a script\n# " + CLEAN.replace(",", "   ")).encode(),
    "spaces after commas": CLEAN.replace(",", ", ").encode(),
    "fortran": CLEAN.replace("e-", "D-").encode(),
    "mathematica": CLEAN.replace("3e-", "3.*^-").replace("e-", "*^-").encode(),
    "typeset minus": CLEAN.replace("-", "\u2212").encode(),
    "pandas index": b",f,AA\n0,0.001,1.5e-12\n1,0.002,2.5e-12\n2,0.004,3e-12\n",
    "millihertz": b"f [mHz] AA [1/Hz]\n1 1.5e-12\n2 2.5e-12\n4 3e-12\n",
    "row of units": b"f,AA\nmHz,1/Hz\n1,1.5e-12\n2,2.5e-12\n4,3e-12\n",
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_like_the_clean_file(tmp_path, form):
    (tmp_path / "table").write_bytes(FORMS[form])
    table = read_table(tmp_path / "table")
    np.testing.assert_allclose(FREQUENCY.read(table, table.frequency_column()), [1e-3, 2e-3, 4e-3])
    assert table.find("aa").numbers().tolist() == [1.5e-12, 2.5e-12, 3e-12]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows"),
        (CLEAN.encode() + b"0.005\n", "line 5: 1 values"),
        (CLEAN.replace("2.5e-12", "#N/A").encode(), "line 3: '#N/A' is not a number"),
        (CLEAN.replace("1.5e-12", "oops").encode(), "line 2"),
        (b"f;AA\n1;1.5\n2;1,234\n", "line 3.*comma"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
        (b"PK\x03\x04 cut short", "truncated"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_tables_name_the_cause(tmp_path, content, message):
    (tmp_path / "table").write_bytes(content)
    with pytest.raises(InputError, match=message):
        [column.numbers() for column in read_table(tmp_path / "table").columns]


def test_pickles_are_never_loaded(tmp_path):
    np.savez(tmp_path / "objects.npz", f=np.array([{}, {}]))
    with pytest.raises(InputError, match="Python objects"):
        read_table(tmp_path / "objects.npz")

"""Imports point one way, and the layers that need neither load no Cobaya or matplotlib."""

import ast
from pathlib import Path

import pytest

import cobaya_sgwb as sgwb

PACKAGE = Path(sgwb.__file__).parent
MAY_IMPORT = {
    "base": set(),
    "instrument": {"base"},
    "spectra": {"base"},
    "data": {"base", "instrument", "spectra"},
    "inference": {"base", "instrument", "spectra", "data"},
    "components": {"base", "instrument", "spectra", "data", "inference", "cobaya", "dynesty"},
    "kinds": {"base", "instrument", "spectra", "data", "inference", "plots"},
    "plots": {"base", "matplotlib", "getdist"},
}
WATCHED = {*MAY_IMPORT, "driver", "cobaya", "dynesty", "matplotlib", "getdist"}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        roots = {name.removeprefix("cobaya_sgwb.").partition(".")[0] for name in imports_of(path)}
        assert roots & WATCHED <= MAY_IMPORT[layer] | {layer}, path


ORDER = {
    "inference": [
        "numerics",
        "likelihood",
        "checks",
        "year",
        "analysis",
        "posteriors",
        "problems",
        "records",
        "results",
        "bins",
        "smooth",
        "curvature",
        "models",
        "forecasts",
    ],
    "driver": ["results", "sampling", "campaign", "cli"],
}


@pytest.mark.parametrize("layer", ORDER)
def test_imports_within_a_layer_point_one_way(layer):
    order = ORDER[layer]
    assert {path.parent.name for path in (PACKAGE / layer).glob("*/__init__.py")} == set(order)
    for rank, folder in enumerate(order):
        later = tuple(f"cobaya_sgwb.{layer}.{name}." for name in order[rank + 1 :])
        for path in (PACKAGE / layer / folder).rglob("*.py"):
            assert not [name for name in imports_of(path) if name.startswith(later)], path


def test_numerics_knows_no_physics():
    allowed = ("cobaya_sgwb.base.", "cobaya_sgwb.inference.numerics.")
    for path in (PACKAGE / "inference" / "numerics").rglob("*.py"):
        ours = [name for name in imports_of(path) if name.startswith("cobaya_sgwb")]
        assert all(name.startswith(allowed) for name in ours), path


def test_every_folder_is_a_known_layer():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == {*MAY_IMPORT, "driver"}


def test_help_loads_no_science(shell):
    printed = shell("python", "-X", "importtime", "-m", "cobaya_sgwb", "run", "--help")
    assert "--seed" in printed
    assert "numpy" not in printed


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(sgwb, name).__doc__ for name in sgwb.__all__)

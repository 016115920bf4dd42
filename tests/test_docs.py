import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from cobaya_sgwb.driver.cli import cli
from cobaya_sgwb.driver.settings import Settings
from cobaya_sgwb.spectra.catalogue import MODELS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# time_series.md needs a time series, so it is run with the tests of those.
RUNNABLE = [
    p
    for p in PAGES
    if re.search("```(bash|python)", p.read_text("utf-8")) and p.stem != "time_series"
]


@pytest.mark.slow
@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.stem)
def test_the_page_can_be_followed(run_page, page):
    assert run_page(page) > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]+)', page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_setting_command_and_model_is_documented():
    text = "".join(
        (ROOT / "docs" / name).read_text("utf-8") for name in ("settings.md", "models.md")
    )
    names = [*(path for path in Settings.paths() if "." in path), *cli.commands, *MODELS]
    assert [name for name in names if f"`{name}`" not in text and f" {name}`" not in text] == []


def test_the_notebook_is_stored_without_outputs():
    cells = nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.slow
def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
    assert (tmp_path / "tutorial_results" / "summary.json").is_file()

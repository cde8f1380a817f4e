"""The notebooks run as they stand."""

import nbclient
import nbformat
import pytest

from tests.manual.examples import ROOT


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, monkeypatch):
    def figures():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        return sum("image/png" in output.get("data", ()) for output in outputs)

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    committed = figures()
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": path.parent}}).execute()
    assert figures() == committed > 0

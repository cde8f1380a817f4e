"""The command that writes the benchmarks' tables."""

import re

from benchmarks.__main__ import BLOCK, ROOT, measure, requested, write

PAGE = """Before.

<!-- benchmark: speed axes -->
old
<!-- end -->

<!-- benchmark: speed floats -->
kept
<!-- end -->
"""


def test_only_the_named_table_is_replaced(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(PAGE)
    assert requested(tmp_path) == {"speed axes": page, "speed floats": page}
    for _ in range(2):
        write(page, "speed axes", "\n| a \\1 |\n| --- |\nA sentence.\n")
        assert page.read_text() == PAGE.replace("old", "\n| a \\1 |\n| --- |\n\nA sentence.\n")


def test_a_benchmark_that_skips_or_fails_gives_no_table(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUSOLVE_DATA", str(tmp_path))
    assert measure("quality layouts") is None
    assert measure("machine no_such_part") is None
    assert "| processor |" in measure("machine summary")


def test_each_table_stands_once_and_has_its_benchmark():
    pages = (ROOT / "docs").rglob("*.md")
    blocks = [each for page in pages for each in BLOCK.finditer(page.read_text(encoding="utf-8"))]
    assert len(blocks) == len({block["name"] for block in blocks}) > 0
    for block in blocks:
        module, part = block["name"].split()
        source = (ROOT / "benchmarks" / f"{module}.py").read_text(encoding="utf-8")
        assert re.search(rf"run_parts\([^)]*\b{part}\b", source), block["name"]
        assert len(block[0].splitlines()) > 2, f"{block['name']} is empty"

"""Run a page's examples from top to bottom, as a reader would in an empty folder.

A block of Python or shell is run, unless a comment "not run" stands above it. A block with the
title "output" is what the example before it must print, where "..." stands for any text. A block
with any other title is a file of that name.
"""

import doctest
import io
import os
import re
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PICTURES = ROOT / "docs" / "pictures"
_FENCE = re.compile(
    r"^(?P<excuse><!-- not run: .+? -->\n)?"
    r'```(?P<language>\w*)(?: title="(?P<title>[^"]+)")?\n(?P<text>(?:.*\n)*?)```$',
    re.MULTILINE,
)


class Block(NamedTuple):
    excuse: str | None
    language: str
    title: str | None
    text: str

    @property
    def is_example(self):
        return self.language in ("python", "sh")


def blocks_of(page):
    return [Block(*found.groups()) for found in _FENCE.finditer(page.read_text(encoding="utf-8"))]


def pages():
    listed = [ROOT / "README.md", ROOT / "examples" / "README.md", *(ROOT / "docs").rglob("*.md")]
    return sorted(page for page in listed if any(block.is_example for block in blocks_of(page)))


def pictures_of(page):
    """The names of those that a guide shows. Its own examples draw them."""
    return re.findall(r"\]\(\.\./pictures/(.+?)\)", page.read_text(encoding="utf-8"))


def _shell(script, *flags):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["bash", "-e", *flags, "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout


def _printed_by(block, names):
    if block.language == "sh":
        return _shell(block.text)
    with redirect_stdout(io.StringIO()) as printed:
        exec(block.text, names)
    return printed.getvalue()


def _check_syntax(block):
    if block.language == "sh":
        _shell(block.text, "-n")
    else:
        compile(block.text, "example", "exec")


def run(page, folder):
    from matplotlib import pyplot

    names, printed = {"__name__": "__main__"}, ""
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    pyplot.switch_backend("agg")
    with chdir(folder):
        for block in blocks_of(page):
            if block.excuse:
                _check_syntax(block)
            elif block.title == "output":
                is_right = doctest.OutputChecker().check_output(block.text, printed, flags)
                assert is_right, f"{page.name} shows\n{block.text}\nbut it prints\n{printed}"
            elif block.title:
                Path(block.title).write_text(block.text, encoding="utf-8")
            elif block.is_example:
                printed = _printed_by(block, names)
    pyplot.close("all")

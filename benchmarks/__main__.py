"""Run the benchmarks that the manual shows, and write their tables into its pages.

A page asks for a table with the two lines ``<!-- benchmark: quality suite -->`` and
``<!-- end -->``. What stands between them is replaced by all that
``python -m benchmarks.quality suite`` prints.
"""

import argparse
import re
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- benchmark: (?P<name>[\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def requested(folder):
    """The page of each table, by the name of its benchmark."""
    return {
        block["name"]: page
        for page in sorted(folder.rglob("*.md"))
        for block in BLOCK.finditer(page.read_text(encoding="utf-8"))
    }


def as_markdown(printed):
    """A blank line must part a table from the text after it."""
    return re.sub(r"(\|\n)(?=[^|\n])", r"\1\n", printed.strip())


def write(page, name, printed):
    def filled(block):
        if block["name"] != name:
            return block[0]
        return f"{block[1]}\n{as_markdown(printed)}\n\n{block[3]}"

    page.write_text(BLOCK.sub(filled, page.read_text(encoding="utf-8")), encoding="utf-8")


def measure(name):
    """What the benchmark prints, or None. A process of its own gives it its own peak memory."""
    module, part = name.split()
    command = [sys.executable, "-X", "utf8", "-m", f"benchmarks.{module}", part]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, encoding="utf-8")
    print(done.stdout, flush=True)
    if done.returncode != 0 or "skipped: " in done.stdout:
        return None
    return done.stdout


def main():
    pages = requested(ROOT / "docs")
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help='such as "quality suite"; by default all')
    names = parser.parse_args().names or list(pages)
    if unknown := [name for name in names if name not in pages]:
        parser.error(f"no page shows {unknown[0]!r}; choose from: {', '.join(pages)}")
    # Otherwise the first benchmark to need a kernel would time the compiler.
    compile_kernels = [sys.executable, "-m", "gpusolve", "doctor", "--compile"]
    subprocess.run(compile_kernels, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    missed = []
    for name in names:
        print(f"== {name}, at {time.strftime('%H:%M:%S')}", flush=True)
        printed = measure(name)
        if printed is None:
            missed.append(name)
        else:
            write(pages[name], name, printed)
    if missed:
        sys.exit(f"These did not run, and keep their old tables: {', '.join(missed)}")


if __name__ == "__main__":
    main()

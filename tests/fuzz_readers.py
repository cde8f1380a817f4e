"""Fuzz one reader with atheris: python -m tests.fuzz_readers .net -max_total_time=600

Anything but a ValueError stops the run and saves the input. A folder among the flags adds seeds.
It is not part of CI.
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

import gpusolve
from gpusolve._files.machines import read_target
from gpusolve._files.spreadsheets import flow_table
from gpusolve._files.tables.cells import Dialect
from gpusolve._storage.source import open_source


def main(suffix, *flags):
    warnings.simplefilter("ignore", gpusolve.ReadingNote)
    for name, module in list(sys.modules.items()):
        if name.startswith(("gpusolve._files", "gpusolve._input.columns")):
            for each in vars(module).values():
                if getattr(each, "__module__", None) == name and hasattr(each, "__code__"):
                    atheris.instrument_func(each)
    with tempfile.TemporaryDirectory() as folder:
        corpus, path = Path(folder, "corpus"), Path(folder, "input" + suffix)
        corpus.mkdir()
        for i, sample in enumerate((Path(__file__).parent / "samples").rglob("*" + suffix)):
            (corpus / str(i)).write_bytes(sample.read_bytes())

        def read(data):
            path.write_bytes(data)
            with suppress(ValueError):
                if suffix == ".tgt":
                    read_target(open_source(path))
                else:
                    flow_table(path, Dialect(), False, False)

        atheris.Setup([sys.argv[0], str(corpus), "-max_len=600", "-timeout=20", *flags], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

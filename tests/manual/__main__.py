"""Draw the guides' pictures again, by running their examples."""

import shutil
import tempfile
from pathlib import Path

from tests.manual.examples import PICTURES, pages, pictures_of, run

if __name__ == "__main__":
    for page in filter(pictures_of, pages()):
        with tempfile.TemporaryDirectory() as folder:
            run(page, folder)
            for name in pictures_of(page):
                print(shutil.copy(Path(folder, name), PICTURES))

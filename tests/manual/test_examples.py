"""Every example in the manual runs, and prints what its page shows."""

import shutil

import pytest

from tests.manual.examples import ROOT, pages, pictures_of, run


@pytest.mark.parametrize("page", pages(), ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, tmp_path):
    # A reader of the site has only the wheel, but a reader of a README has the clone.
    if page == ROOT / "README.md":
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    elif page.parent == ROOT / "examples":
        shutil.copytree(page.parent, tmp_path, dirs_exist_ok=True)
    run(page, tmp_path)
    for name in pictures_of(page):
        assert (tmp_path / name).is_file()


@pytest.mark.parametrize(
    "markdown",
    [
        '```python\nprint(12)\n```\n\n```text title="output"\n13\n```\n',
        '```sh\necho 12\n```\n\n```text title="output"\n2...\n```\n',
        "```sh\ngpusolve solve --no-such-flag\necho\n```\n",
        "<!-- not run: a reason -->\n```sh\nif then\n```\n",
    ],
)
def test_a_wrong_example_fails(markdown, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(markdown)
    with pytest.raises(AssertionError):
        run(page, tmp_path)

"""Put each command's own --help into the site, and keep private names out of it."""

import re

from typer.testing import CliRunner

from gpusolve._cli import app


def _help_of(marker):
    arguments = [marker["command"], "--help"]
    printed = CliRunner().invoke(app, arguments, prog_name="gpusolve", terminal_width=88)
    if printed.exit_code != 0:
        raise ValueError(f"{marker[0]} failed: {printed.output}")
    return f"```text\n{printed.output}```"


def on_page_markdown(markdown, **_):
    return re.sub(r"<!-- help: (?P<command>\w+) -->", _help_of, markdown)


def on_page_content(html, page, **_):
    if private := re.search(r'<h\d id="gpusolve\.[\w.]*\.(_\w+)"', html):
        raise ValueError(f"{page.file.src_uri} shows the private name {private[1]}")

"""The quick part of tests/manual.py: the commands exist, and the links lead somewhere."""

import re
import shlex

import click
import pytest

from rescheduler.cli.main import main as rescheduler
from simulator.cli import main as simulator
from tests.manual import ROOT, blocks, pages

COMMANDS = {"rescheduler": rescheduler, "rescheduler-sim": simulator}


def test_the_readme_lists_every_page():
    assert set(pages(ROOT)[1:]) == set((ROOT / "docs").glob("*.md"))


def test_the_commands_of_the_readme_are_found():
    assert any("rescheduler " in code for _, code in blocks(ROOT / "README.md"))


@pytest.mark.parametrize("page", pages(ROOT), ids=lambda page: page.name)
def test_commands_and_links(page):
    code = "".join(code for language, code in blocks(page) if language == "sh")
    for line in code.replace("\\\n", " ").splitlines():
        words = shlex.split(re.split(r" [&>]", line)[0], comments=True)
        if words and (command := COMMANDS.get(words.pop(0))):
            # Click keeps the help option that it first makes, so it needs the program's settings.
            settings = command.context_settings
            while isinstance(command, click.Group):
                command = command.commands[words.pop(0)]
            command.make_context(page.name, words, **settings)
    for path, anchor in re.findall(r"]\((?!http)([^#)]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]

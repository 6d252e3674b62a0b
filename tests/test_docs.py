"""Every page runs from top to bottom in an empty folder, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

pytestmark = pytest.mark.optimized

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```python" in page.read_text() or "\njconf " in page.read_text()],
    ids=lambda page: page.name,
)
def test_examples_run(page, cli):
    names = {"__name__": "example"}
    for language, title, code in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for command, *arguments in filter(None, map(shlex.split, code.splitlines())):
                if command in ("jconf", "scripts/run"):
                    outcome = cli(*arguments)
                    assert outcome.status == 0, outcome.err
                    assert outcome.out or outcome.err


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(
            r"\]\(([\w./]*)#?([\w-]*)\)", BLOCK.sub("", page.read_text())
        ):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in anchors(target), (page.name, file, anchor)


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


def test_prose_keeps_to_one_line_width():
    for page in PAGES:
        lines = [line for line in page.read_text().splitlines() if not line.startswith("|")]
        assert not [line for line in lines if len(line) > 100], page.name

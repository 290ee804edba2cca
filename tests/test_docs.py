"""The manual's examples, run as a reader would: each page in a folder of its own, from top to bottom.

A block under a file name in backticks is that file. In an `sh` block each `hazdsl` line is run, and the lines of a
`text` block right after it must be among what it printed. A `python` block is run, and any other `haz` block parsed.
"""

import re
import shlex
from pathlib import Path

import pytest

from hazdsl.syntax.parser import parse
from hazdsl.syntax.source import Source

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^(?:`([\w.]+)`\n)?```(\w*)\n(.*?)^```\n(?:```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
RUN_ELSEWHERE = {"findings.md", "performance.md"}  # their commands need data that is not ours to ship
WITH_EXAMPLES = [
    p for p in PAGES if p.name not in RUN_ELSEWHERE and re.search("```(sh|python|haz)", p.read_text("utf-8"))
]


def run_line(line, cli):
    expected = re.search(r"# exit status (\d)", line)
    words = shlex.split(line, comments=True)
    words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
    status, out, err = cli(*words[1:])
    assert status == (int(expected[1]) if expected else 0) and "warning" not in err, (line, err)
    if target:
        Path(target).write_text(out, encoding="utf-8")
    return out


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, cli):
    for name, language, code, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            Path(name).write_text(code, encoding="utf-8")
        elif language == "haz":
            assert parse(Source.from_text(code))
        elif language == "python":
            exec(code, {})
        elif language == "sh":
            printed = "".join(run_line(line, cli) for line in code.splitlines() if line.startswith("hazdsl "))
            assert [line for line in shown.splitlines() if line != "..." and line not in printed.splitlines()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text(encoding="utf-8")] == []

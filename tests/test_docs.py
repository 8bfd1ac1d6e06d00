"""Every example in the docs runs, and prints what the docs say.

A block with a title is a file. Python and `caliberflow` lines run, workflow lines are planned
with a dry run, and a `text` block is part of what the block before it printed.
"""

import re
import runpy
import shlex
import shutil

import pytest
from support import DATA, PROJECT, reproduce

import caliberflow as cf

PAGES = [PROJECT / "README.md", PROJECT / "CONTRIBUTING.md", *sorted(PROJECT.glob("docs/*.md"))]
BLOCK = re.compile(r'(?ms)^```(\w*)(?: title="(.*?)")?\n(.*?)^```')
# Other tests run these: the install, the cluster, the rerun, conda, a script, and the tests.
ELSEWHERE = re.compile(r"pip install|profiles/slurm|--rerun|run test|relock|--sdm|scripts/")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples(page, tmp_path, monkeypatch, command, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(PROJECT / "config", "config")
    shutil.copytree(PROJECT / "results/reference", "results/reference")
    shutil.copy(DATA / "format-1.zip", "results/paper.zip")
    printed, names = "", {}
    for kind, title, text in BLOCK.findall(page.read_text()):
        if title:
            (tmp_path / title).write_text(text)
        elif kind == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        elif kind == "text":
            assert all(line.strip() in printed for line in text.splitlines()), printed
        for line in text.splitlines() if kind == "sh" else ():
            words = shlex.split(
                line.removeprefix("./run caliberflow").removeprefix("caliberflow"), comments=True
            )
            if ELSEWHERE.search(line):
                continue
            if words[0] in ("./run", "snakemake", "reproduce"):
                reproduce(tmp_path, "--dry-run", *words[1:])
            else:
                status, printed, errors = command(*words)
                assert status == 0, errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text().lower())
            anchor = anchor.removesuffix("-1")  # the second of two headings that read alike
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings]


def test_the_readme_leads_to_every_page():
    manual = (PROJECT / "README.md").read_text().partition("## Manual")[2]
    assert [page for page in PROJECT.glob("docs/*.md") if f"docs/{page.name}" not in manual] == []


def test_one_page_shows_every_figure_with_the_caption_of_the_report():
    page = (PROJECT / "docs/figures.md").read_text()
    captions = list(PROJECT.glob("workflow/report/fig*.rst"))
    assert len(captions) == 13
    for caption in captions:
        assert f"{caption.stem}.png)\n\n{caption.read_text()}" in page, caption.name


def test_the_reference_is_that_of_the_docstrings():
    page = (PROJECT / "docs/reference.md").read_text()
    assert page == runpy.run_path(PROJECT / "docs/generate.py")["reference"]()
    assert sorted(re.findall(r"(?m)^## (\w+)", page)) == sorted(cf.__all__)


@pytest.mark.slow
def test_the_picture_shows_the_workflows_rules():
    drawn = re.findall(r"<title>(\w+)&#45;&gt;(\w+)<", (PROJECT / "docs/rules.svg").read_text())
    assert ("ensemble", "merge") in drawn
    edges = runpy.run_path(PROJECT / "docs/generate.py")["rule_edges"]()
    assert sorted(drawn) == [edge for edge in edges if edge[1] != "paper"]

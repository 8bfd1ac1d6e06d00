"""Every module of every release can still be imported."""

from importlib import import_module

from support import DATA

# Only the workflow's planning used these.
GONE = ("forking", "preload", "freshness", "planning", "outdated", "orphans", "snakemake_internals")


def test_each_module():
    paths = (DATA / "released-modules.txt").read_text().split()
    assert len(paths) > 400
    for path in sorted({*paths} - {f"runs.{name}" for name in GONE}):
        import_module(f"caliberflow.{path}")

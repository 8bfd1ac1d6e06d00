import pytest
from support import NETWORKS

import caliberflow as cf
from caliberflow.cli.main import main


def pytest_collection_modifyitems(items):
    """Start the slowest files first, so that the quick ones fill the end for every worker."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path.name != "test_workflow.py", item.path not in slow))


@pytest.fixture(scope="session")
def kinesin():
    return cf.read_model(NETWORKS / "kinesin.yaml")


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def save(content, name="model.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def command(capsys):
    """Run the command line in this process: (exit status, output, errors)."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run

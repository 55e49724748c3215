import os

import pytest
from hypothesis import settings

from opbench.cli import main
from opbench.tracking.git import repository_variables

for name in repository_variables():  # or under `git bisect run`, tests would commit to the checkout
    os.environ.pop(name, None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _figures_are_made_but_not_saved(request, monkeypatch):
    """Saving takes a second for each figure, so only the tests marked `saves_figures` do it."""
    if "cli" in request.fixturenames and not request.node.get_closest_marker("saves_figures"):
        monkeypatch.setattr(
            "opbench.report.page.export_all",
            lambda figures, formats: [{kind: kind.encode() for kind in formats}] * len(figures),
        )


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder; give its exit code and what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # each further worker takes a second to start

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        if code == 2:
            lines = err.rpartition("\r")[2].splitlines()
            assert len([line for line in lines if ": warning: " not in line]) == 1, err
        return code, out + err

    return run

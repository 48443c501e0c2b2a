import pytest

from testbed.routines.sweep import report


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing costs more than a short sweep does."""
    monkeypatch.setattr(report, "figures_of", lambda *arguments: [])

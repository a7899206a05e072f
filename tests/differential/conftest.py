import pytest
from mediator.wrappers.sparql import dialects


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that even this data has bindings that are split."""
    monkeypatch.setattr(dialects, "_BLOCK", 2)

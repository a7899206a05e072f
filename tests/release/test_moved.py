from importlib import import_module

import pytest

from mediator import moved


@pytest.mark.parametrize(("old", "new"), moved._MOVED.items())
def test_the_old_name_is_the_same_module(old, new):
    assert import_module(f"mediator.{old}") is import_module(f"mediator.{new}")


def test_a_module_that_never_was():
    with pytest.raises(ModuleNotFoundError):
        import_module("mediator.rules.nothing")

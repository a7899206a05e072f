"""What tests need from outside the project. Without it they skip, except in CI, where they fail."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("MEDIATOR_TEST_DATA") or ROOT.parent / "shared" / "data")


def lacking(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def data(*parts):
    path = DATA.joinpath(*parts)
    if not path.exists():
        lacking(f"{path} is missing; see docs/development.md")
    return path


def program(name):
    found = shutil.which(
        name, path=os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"))
    )
    return found or lacking(f"{name} is not installed")


def cases(folder, read):
    """Parameters from outside data; if that is missing, one case that says so."""
    return list(read(DATA / folder)) if (DATA / folder).exists() else [pytest.param(None, id="missing")]

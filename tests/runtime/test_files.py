"""Replacing a file."""

import os
import stat
import subprocess
import sys

import pytest

from mediator.runtime.files import replacing


def mode(file):
    return stat.S_IMODE(file.stat().st_mode)


@pytest.fixture
def old(tmp_path):
    file = tmp_path / "answer.csv"
    file.write_text("old")
    return file


def test_an_answer_written_over_a_private_file_is_private(old):
    old.chmod(0o600)
    old.with_name("data.nt").write_text("<urn:a> <urn:p> <urn:b> .\n")
    command = ["query", "SELECT ?s { ?s ?p ?o }", "-s", "data.nt", "-o", old.name]
    subprocess.run([sys.executable, "-m", "mediator", *command], cwd=old.parent, check=True)
    assert (old.read_text().split(), mode(old)) == (["s", "urn:a"], 0o600)


@pytest.mark.parametrize("kept", [0o600, 0o664, 0o444])
def test_the_mode_is_kept_and_the_draft_is_private(old, kept):
    old.chmod(kept)
    with replacing(old) as draft:
        draft.write_text("new")
        assert (mode(draft), old.read_text()) == (0o600, "old")
    assert (mode(old), old.read_text()) == (kept, "new")


def test_a_new_file_has_the_usual_mode(old):
    with replacing(old.with_name("new")) as draft:
        draft.write_text("new")
    assert mode(old.with_name("new")) == mode(old)


def test_the_owner_is_kept(old):
    owner = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), max([os.getegid(), *os.getgroups()]))
    os.chown(old, *owner)
    with replacing(old) as draft:
        draft.write_text("new")
    assert (old.stat().st_uid, old.stat().st_gid) == owner


def test_a_link_is_followed(old):
    link = old.with_name("link")
    link.symlink_to(old.name)
    with replacing(link) as draft:
        draft.write_text("new")
    assert (link.is_symlink(), old.read_text()) == (True, "new")


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with replacing(tmp_path / "pipe") as draft:
        assert draft.is_fifo()
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_no_other(old, failure):
    with pytest.raises(failure), replacing(old) as draft:
        draft.write_text("half")
        raise failure
    assert (list(old.parent.iterdir()), old.read_text()) == ([old], "old")

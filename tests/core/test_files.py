"""A checkpoint and a nevergrad dump replace their file in the same careful way."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

import nevergrad_eda
from eda_plugins import Search

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")


@pytest.fixture(params=["save", "dump"])
def write(request):
    if request.param == "save":
        return Search("UMDAc", [(0, 1)]).save
    return nevergrad_eda.UMDAc(3).dump


@pytest.mark.parametrize("mode", [0o600, 0o666])
def test_links_and_permissions_are_kept(write, mode, tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch()
    real.chmod(mode)
    link.symlink_to(real)
    write(link)
    assert link.is_symlink() and real.stat().st_size
    assert stat.S_IMODE(real.stat().st_mode) == mode
    assert sorted(tmp_path.iterdir()) == [link, real]


def test_the_content_is_on_disk_before_it_replaces_the_old(write, tmp_path, monkeypatch):
    path, synced = tmp_path / "file", []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd), path.exists())))
    write(path)
    assert [(status.st_size, there) for status, there in synced] == [(path.stat().st_size, False)]


def test_a_pipe_stays_a_pipe(write, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as thread:
        content = thread.submit(pipe.read_bytes)
        write(pipe)
    assert content.result() and pipe.is_fifo()

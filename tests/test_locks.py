"""Locks, with and without `flock`."""

import errno
import socket
import time

import pytest

from dsrbench import locks
from dsrbench.errors import InputError


@pytest.fixture
def without_flock(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(locks, "ABANDONED_SECONDS", 1.0)


def test_a_wait_ends_and_names_its_lock(tmp_path):
    with (
        locks.held(tmp_path / "a.lock", 0),
        pytest.raises(InputError, match="holds the lock .*a.lock"),
        locks.held(tmp_path / "a.lock", 0),
    ):
        pass


def test_the_marker_of_a_job_killed_on_another_host_is_broken(tmp_path, without_flock):
    with locks.held(lock := tmp_path / "a.lock", 0):
        marker = lock.read_text().replace(socket.gethostname(), "another-host")
    lock.write_text(marker)
    with locks.held(lock, 0):
        assert "another-host" in marker and "another-host" not in lock.read_text()


def test_the_marker_of_a_living_holder_is_not(tmp_path, without_flock):
    with locks.held(tmp_path / "a.lock", 0):
        started = time.monotonic()
        with pytest.raises(InputError, match="a.lock"), locks.held(tmp_path / "a.lock", 1.5 * locks.ABANDONED_SECONDS):
            pass
        assert time.monotonic() - started > locks.ABANDONED_SECONDS and (tmp_path / "a.lock").exists()

"""File systems that refuse to sync or to lock, played by a library that replaces those calls."""

import subprocess


def refuse(call, error, tmp_path, monkeypatch):
    source = f"#include <errno.h>\nint {call}() {{ errno = {error}; return -1; }}"
    subprocess.run(["gcc", "-shared", "-fPIC", "-xc", "-", "-o", "drive.so"], input=source, text=True, check=True)
    monkeypatch.setenv("LD_PRELOAD", str(tmp_path / "drive.so"))


def test_a_drive_that_cannot_sync_is_used_all_the_same(epical, tmp_path, monkeypatch):
    refuse("fsync", "ENOTSUP", tmp_path, monkeypatch)
    assert "report.html" in epical("run boarding-school --draws 200")


def test_a_sync_that_fails_is_an_error(epical, tmp_path, monkeypatch):
    refuse("fsync", "EIO", tmp_path, monkeypatch)
    assert "cannot write" in epical("simulate boarding-school", status=1)


def test_a_drive_without_locks_is_named(epical, tmp_path, monkeypatch):
    refuse("flock", "ENOLCK", tmp_path, monkeypatch)
    assert "does not support locks" in epical("simulate boarding-school", status=1)

"""Tests that need R, Python's libraries, Chromium or Slurm. `tests/outside/run` runs them."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("EPICAL", str(REPOSITORY / "target" / "debug" / "epical"))


@pytest.fixture
def epical(tmp_path, monkeypatch):
    """Runs the program in an empty folder, and returns all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(words, status=0):
        done = subprocess.run([PROGRAM, *shlex.split(words)], capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run

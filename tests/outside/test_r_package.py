"""The R package: R's own check with the package's tests, its style, and the code in its manual."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from conftest import PROGRAM, REPOSITORY

PACKAGE = REPOSITORY / "r"


def r(folder, *words):
    """Runs R in a folder, with the package that is installed there, and returns all that it printed."""
    variables = {
        "EPICAL_PROGRAM": str(Path(PROGRAM).resolve()),
        "R_LIBS": str(folder / "library"),
        "R_PROFILE_USER": str(folder / "profile.R"),
        "LC_ALL": "C.UTF-8",
    }
    done = subprocess.run(
        ["R", *words], cwd=folder, env=os.environ | variables, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the built package as a tarball, and a library in which it is installed."""
    folder = tmp_path_factory.mktemp("r")
    (folder / "library").mkdir()
    # The check reads a repository's index to look for cycles. An empty one keeps it off the network.
    (folder / "repository/src/contrib").mkdir(parents=True)
    (folder / "repository/src/contrib/PACKAGES").touch()
    (folder / "profile.R").write_text(f"options(repos = c(CRAN = '{(folder / 'repository').as_uri()}'))\n")
    r(folder, "CMD", "build", str(PACKAGE))
    r(folder, "CMD", "INSTALL", "--library=library", tarball(folder))
    return folder


def tarball(folder):
    return next(folder.glob("epical_*.tar.gz")).name


def test_the_check_is_clean_and_no_test_lacks_the_program(folder):
    # The PDF manual would need LaTeX.
    printed = r(folder, "CMD", "check", "--no-manual", tarball(folder))
    assert "Status: OK" in printed, printed
    assert not re.search("NOTE|WARNING|ERROR", printed), printed
    tests = (folder / "epical.Rcheck/tests/testthat.Rout").read_text()
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP \d+ \| PASS [1-9]", tests), tests
    assert "program was not found" not in tests, tests


def test_the_code_has_no_lint(folder):
    script = f"lints <- lintr::lint_package('{PACKAGE}'); print(lints); quit(status = length(lints) > 0)"
    r(folder, "--no-echo", "-e", script)


def test_the_code_in_the_manual_runs(folder):
    page = (REPOSITORY / "docs" / "r.md").read_text()
    blocks = re.findall(r"```r\n(.*?)```", page.split("## A first run")[1], re.DOTALL)
    (folder / "manual.R").write_text("\n".join(blocks))
    r(folder, "--no-echo", "--file=manual.R")
    for made in ["results/report.html", "runs/flu/sweep/summary.parquet", "flu/study.toml"]:
        assert (folder / made).exists()


def test_the_version_is_the_programs(epical):
    version = epical("--version").split()[-1]
    assert f"\nVersion: {version}\n" in (PACKAGE / "DESCRIPTION").read_text()

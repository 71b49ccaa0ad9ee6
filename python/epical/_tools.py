"""The commands that keep no stage."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import pandas as pd

from ._call import Listener, call
from ._errors import InputError
from ._frames import FilePath, from_arrow
from ._run import Run, finished
from ._stages import run_stage
from ._study import StudyLike, subject


def check(
    study: StudyLike,
    *,
    set: Mapping[str, float] | None = None,
    diagram: Literal["graphviz", "mermaid"] | None = None,
    quiet: bool = False,
) -> str:
    """Validates a study without running it, and says what is in it, or gives its flow diagram."""
    if diagram not in (None, "graphviz", "mermaid"):
        raise InputError(f"a diagram is in 'graphviz' or 'mermaid', not {diagram!r}")
    found = subject(study)
    found.settings.pop("function", None)
    return str(call(diagram or "check", Listener(quiet), found.files, set=set, **found.settings))


def report(run: FilePath) -> Path:
    """Writes the report of a `Run` or a run folder, and returns the path of the page."""
    return Path(call("report", Listener(), out=run), "report.html")


def export(
    source: StudyLike,
    to: Literal["csv", "desolve"],
    *,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    quiet: bool = False,
) -> Path:
    """Writes a run's tables as CSV, or a study's model for R's deSolve. Returns the folder of the files."""
    if to == "desolve":
        return run_stage("export desolve", source, quiet, out=out, set=set).path / to
    if to != "csv" or set:
        raise InputError("export a run to 'csv', or a study, with any `set`, to 'desolve'")
    return Path(call("export csv", Listener(quiet), subject=source, out=out or source), to)


def merge(run: FilePath, *, threads: int | None = None, quiet: bool = False) -> Run:
    """Joins the shards in a run folder into the results of one whole run."""
    listener = Listener(quiet)
    return finished(call("merge", listener, out=run, threads=threads), listener)


def init(folder: FilePath, study: str = "boarding-school") -> Path:
    """Writes a copy of a bundled study to edit, and returns its folder."""
    return Path(call("init", Listener(), subject=study, out=folder))


def list_studies() -> pd.DataFrame:
    """The bundled studies, with their titles."""
    return from_arrow(call("list", Listener()))

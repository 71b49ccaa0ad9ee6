"""The commands that also work on anybody's table."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._call import Listener, call, names
from ._errors import InputError
from ._frames import FilePath, TableLike, as_frame, from_arrow, is_path, to_parquet, with_labels
from ._run import Run, finished
from ._stages import run_stage, write_frames
from ._study import Study, StudyLike

#: What messages call a table that has no file.
_FRAME = "the data frame"


@overload
def prcc(
    data: TableLike,
    outputs: str | Sequence[str],
    *,
    inputs: Sequence[str] | None = None,
    read: Mapping[str, str] | None = None,
    compare: TableLike | None = None,
    out: FilePath | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> pd.DataFrame: ...


@overload
def prcc(
    data: StudyLike,
    *,
    scenario: str | None = None,
    compare: TableLike | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Run: ...


def prcc(
    data: TableLike | StudyLike,
    outputs: str | Sequence[str] | None = None,
    *,
    inputs: Sequence[str] | None = None,
    read: Mapping[str, str] | None = None,
    scenario: str | None = None,
    compare: TableLike | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> pd.DataFrame | Run:
    """Partial rank correlation coefficients, of a table's columns or of a study's draws.

    Ties get their mean rank. Rows that lack a number are left out, with a warning, and so are constant
    inputs. A relation that is not monotone gets a warning, since its PRCC means little.

    Args:
        data: With `outputs`, a data frame or the path of a table. Without, a study whose `lhs` has run.
        outputs: The columns to explain.
        inputs: The columns to explain them by. The default is every other column of numbers but `draw`.
        read: How to read a file, as `[read]` in a study.
        scenario: The study's scenario whose outcomes are ranked.
        compare: Published coefficients, in the columns parameter, outcome and prcc. It needs a run folder.
        out: The run folder. A table needs none, unless you want a `report`. See `run` for the rest.

    Returns:
        For a table, a data frame of parameter, outcome, prcc, its 95% interval as lower and upper, p_value,
        n and monotone. For a study, a `Run`, which has that table as `prcc/prcc`.
    """
    flags: dict[str, Any] = {"compare": compare, "out": out, "force": force, "threads": threads}
    if outputs is None:
        if inputs or read or not (isinstance(data, Study) or is_path(data)):
            raise InputError("say which of the table's columns to explain, with `outputs`")
        return run_stage("prcc", data, quiet, scenario=scenario, set=set, **flags)  # type: ignore[arg-type]
    if scenario or set or isinstance(data, Study):
        raise InputError("`outputs` is for a table, which has no scenarios or held parameters")

    flags |= {"outputs": names(outputs), "inputs": names(inputs), "read": read}
    files = {} if is_path(data) else {_FRAME: _columns_to_rank(as_frame(data))}
    if out is None:
        if compare is not None:
            raise InputError("`compare` writes a table of its own, so it needs `out`")
        return from_arrow(call("prcc in memory", Listener(quiet), files, subject=_FRAME if files else data, **flags))

    with tempfile.TemporaryDirectory() as scratch:
        write_frames(flags, Path(scratch))
        if files:
            data = Path(scratch, "table.parquet")
            data.write_bytes(files[_FRAME])
        return Run(call("prcc of table", Listener(quiet), subject=data, **flags)).table("prcc/prcc")


def _columns_to_rank(frame: pd.DataFrame) -> bytes:
    """A named index counts as a column, and true and false as 1 and 0."""
    if any(frame.index.names):
        frame = with_labels(frame)
    return to_parquet(frame.astype(dict.fromkeys(frame.select_dtypes(["bool", "boolean"]).columns, "float64")))


def decide(
    data: TableLike | StudyLike,
    cost: str | None = None,
    effect: str | None = None,
    *,
    threshold: ArrayLike | None = None,
    parameters: TableLike | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    harm: bool | None = None,
    read: Mapping[str, str] | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """Weighs costs against effects: the frontier, acceptability and the value of information.

    Args:
        data: With `cost` and `effect`, a data frame or the path of a table, with a row for each `draw` and
            `scenario`. Without, a study that has a `[decide]`.
        cost: The table's column of costs.
        effect: Its column of effects.
        threshold: What a unit of effect is worth: one number or several.
        parameters: For a table, one with `draw` and a column for each parameter, to value learning them.
        groups: Parameters to be valued together, by a name for each group.
        harm: Whether less of the effect is better, as with DALYs.
        read: How to read a file, as `[read]` in a study.
        out: The run folder. A table's is by default a temporary one, which goes when Python ends.

    Returns:
        A `Run`, with the tables `decide/frontier`, `decide/acceptability`, `decide/evpi` and `decide/evppi`.
    """
    flags: dict[str, Any] = {
        "threshold": None if threshold is None else np.atleast_1d(threshold).astype(float),
        "groups": {name: names(members) for name, members in (groups or {}).items()},
        "harm": harm,
        "force": force,
        "threads": threads,
    }
    if cost is None or effect is None:
        if cost or effect or read or parameters is not None or not (isinstance(data, Study) or is_path(data)):
            raise InputError("say which of the table's columns hold the `cost` and the `effect`")
        return run_stage("decide", data, quiet, out=out, set=set, **flags)  # type: ignore[arg-type]
    if set or isinstance(data, Study):
        raise InputError("`cost` and `effect` are for a table; a study names its own under `decide`")

    if out is None:
        out = tempfile.mkdtemp(prefix="epical-decide-")
        atexit.register(shutil.rmtree, out, ignore_errors=True)
    listener = Listener(quiet)
    with tempfile.TemporaryDirectory() as scratch:
        flags["subject"] = _with_draws(data, Path(scratch, "table.parquet"))
        flags["parameters"] = _with_draws(parameters, Path(scratch, "parameters.parquet"))
        folder = call("decide on table", listener, cost=cost, effect=effect, read=read, out=out, **flags)
    return finished(folder, listener)


def _with_draws(table: object, path: Path) -> object:
    """Writes a data frame to `path`, with any index that holds `draw` or `scenario`. A path is returned as it is."""
    if table is None or is_path(table):
        return table
    path.write_bytes(to_parquet(with_labels(as_frame(table))))
    return path


def sample(
    priors: TableLike,
    draws: int = 1000,
    *,
    seed: int = 1,
    read: Mapping[str, str] | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """A Latin hypercube for a priors table, to run through a model of your own.

    Args:
        priors: A data frame or a path, with the columns name, value, min and max, and perhaps family.
        draws: How many rows.
        seed: The same seed gives the same rows.
        read: How to read a file, as `[read]` in a study.

    Returns:
        A data frame with `draw` and a column for each parameter. Add your results to it, and give it to `prcc`.
    """
    files = {} if is_path(priors) else {_FRAME: to_parquet(with_labels(as_frame(priors)))}
    flags = {"draws": draws, "seed": seed, "read": read, "threads": threads}
    return from_arrow(call("sample", Listener(quiet), files, subject=_FRAME if files else priors, **flags))

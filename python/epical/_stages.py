"""One function for each stage. Their keywords are the command line's flags."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

from ._call import Listener, call, names
from ._errors import InputError
from ._frames import FilePath, TableLike, as_frame, is_path, to_parquet, with_labels
from ._run import Run, finished
from ._study import StudyLike, subject

Method: TypeAlias = Literal["posterior", "search", "smc"]


def run_stage(command: str, study: StudyLike, quiet: bool, **flags: Any) -> Run:
    for name in flags.keys() & {"scenario", "name"}:
        flags[name] = names(flags[name])
    flags["no_refine"] = not flags.pop("refine", True)
    varied = (flags.get("vary") or {}).items()
    flags["vary"] = [f"{name}={','.join(repr(float(value)) for value in values)}" for name, values in varied]

    found = subject(study)
    if found.answerer is not None and flags.get("shard") is not None:
        raise InputError("the shards of a study whose model is a function could not be merged")
    listener = Listener(quiet, found.answerer)
    with tempfile.TemporaryDirectory() as scratch:
        write_frames(flags, Path(scratch))
        return finished(call(command, listener, found.files, **found.settings, **flags), listener)


def write_frames(flags: dict[str, Any], scratch: Path) -> None:
    """A stage keeps a copy of each table that it is given, so it takes them as files."""
    for name in ("priors", "compare"):
        if flags.get(name) is not None and not is_path(flags[name]):
            path = scratch / f"{name}-given.parquet"
            path.write_bytes(to_parquet(with_labels(as_frame(flags[name]))))
            flags[name] = path


def run(
    study: StudyLike,
    *,
    draws: int | None = None,
    lhs_draws: int | None = None,
    seed: int | None = None,
    method: Method | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """Runs every stage that the study defines, and writes the report.

    Finished stages are reused. After Ctrl-C, the same call carries on from where it stopped.

    Args:
        study: A study file, a folder with `study.toml` in it, a bundled name, or a `Study`.
        draws: For both `calibrate` and `lhs`. The default is the study's.
        lhs_draws: For `lhs` alone.
        seed: The default is the study's, or 1.
        method: How to calibrate. The default is the study's, or `"posterior"`.
        out: The run folder. The default is `runs/<study>`.
        set: Parameters to hold at these values, so that they are neither sampled nor fitted.
        force: Run again even if the finished results could be reused.
        threads: The default is one for each core. The numbers are the same for any.
        quiet: Show no progress or notes. Warnings are still given.

    Raises:
        InputError: The study or an argument is at fault.
        JobError: The job could not be done.
    """
    return run_stage("run", **locals())


def simulate(
    study: StudyLike,
    *,
    scenario: str | Sequence[str] | None = None,
    priors: TableLike | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """Runs each scenario once, at the base values, into `simulate/series` and `simulate/outcomes`.

    `scenario` chooses among the scenarios, and `priors` gives other base values. See `run` for the rest.
    """
    return run_stage("simulate", **locals())


def calibrate(
    study: StudyLike,
    *,
    draws: int | None = None,
    seed: int | None = None,
    method: Method | None = None,
    rule: Literal["envelope", "each"] | None = None,
    refine: bool = True,
    shard: tuple[int, int] | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """Fits the model to its targets, into `calibrate/best`, `calibrate/fit` and `calibrate/posterior`.

    `rule` is how the search accepts a draw, and `refine=False` stops after it. `shard=(2, 4)` does the second
    of four parts, for `merge` to join. See `run` for the rest.
    """
    return run_stage("calibrate", **locals())


def profile(
    study: StudyLike,
    *,
    seed: int | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """Finds which fitted parameters the data determine, into `profile/intervals`. See `run`."""
    return run_stage("profile", **locals())


def lhs(
    study: StudyLike,
    *,
    draws: int | None = None,
    seed: int | None = None,
    scenario: str | Sequence[str] | None = None,
    priors: TableLike | None = None,
    fitted: Literal["ranges", "accepted", "posterior"] | None = None,
    shard: tuple[int, int] | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """Runs Latin hypercube draws through the scenarios, into `lhs/outcomes`, `lhs/summary` and `lhs/bands`.

    A study that calibrates is calibrated first, unless `priors` replaces its priors. `fitted` says where the
    fitted parameters come from. See `run` and `calibrate` for the rest.
    """
    return run_stage("lhs", **locals())


def sweep(
    study: StudyLike,
    *,
    vary: Mapping[str, Iterable[float]] | None = None,
    grid: bool = False,
    name: str | Sequence[str] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    scenario: str | Sequence[str] | None = None,
    priors: TableLike | None = None,
    shard: tuple[int, int] | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """Varies levers or parameters over chosen values, into `sweep/outcomes` and `sweep/summary`.

    `vary` has the values of each name, which are tried one name at a time, or with `grid` in every combination.
    Without it the study's own sweeps are run, or those in `name`. `draws` adds bands. See `lhs` for the rest.
    """
    return run_stage("sweep", **locals())


def sobol(
    study: StudyLike,
    *,
    draws: int | None = None,
    seed: int | None = None,
    scenario: str | None = None,
    priors: TableLike | None = None,
    shard: tuple[int, int] | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """First-order and total Sobol indices, into `sobol/sobol`. `draws` counts blocks. See `lhs`."""
    return run_stage("sobol", **locals())


def morris(
    study: StudyLike,
    *,
    draws: int | None = None,
    seed: int | None = None,
    scenario: str | None = None,
    priors: TableLike | None = None,
    shard: tuple[int, int] | None = None,
    out: FilePath | None = None,
    set: Mapping[str, float] | None = None,
    force: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Run:
    """Morris's elementary effects, into `morris/morris`. `draws` counts blocks. See `lhs`."""
    return run_stage("morris", **locals())

"""Calibration and uncertainty analysis for compartmental disease models.

There is one function for each command, and it gives the same numbers::

    run = epical.run("rural-tbhiv", out="results", seed=2)
    run.table("lhs/summary")

A study is a file, a bundled name from `list_studies`, or a `Study` built in memory. `prcc` and
`sample` also work on data frames alone. A `Model` serves a loop of your own.
"""

from typing import TYPE_CHECKING

from ._errors import EpicalWarning, Error, InputError, JobError
from ._native import VERSION as __version__

__all__ = [
    "EpicalWarning",
    "Error",
    "InputError",
    "JobError",
    "Model",
    "Run",
    "Study",
    "__version__",
    "calibrate",
    "check",
    "decide",
    "export",
    "init",
    "lhs",
    "list_studies",
    "merge",
    "morris",
    "prcc",
    "profile",
    "report",
    "run",
    "sample",
    "simulate",
    "sobol",
    "sweep",
]

if TYPE_CHECKING:
    from ._model import Model
    from ._run import Run
    from ._stages import calibrate, lhs, morris, profile, run, simulate, sobol, sweep
    from ._study import Study
    from ._tables import decide, prcc, sample
    from ._tools import check, export, init, list_studies, merge, report
else:
    # pandas takes half a second to import, which the command should not wait for.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'epical' has no attribute {name!r}")
        from . import _model, _run, _stages, _study, _tables, _tools

        homes = (_model, _run, _stages, _study, _tables, _tools)
        return next(getattr(home, name) for home in homes if hasattr(home, name))

    def __dir__() -> list[str]:
        return __all__

"""Seconds to within 2 units of the best log likelihood: epical, and SciPy's multistart on libroadrunner.

Usage: [EPICAL=path/to/epical] python benches/answer/optimum.py FOLDER [SEEDS [PROBLEM ...]]

Both have one core and the whole ranges, and neither is told the published values. SciPy's clock stops
at the first simulation that is good enough, and leaves out imports and compiling. epical's runs for
the whole command, which cannot know when that is, with the default search and no posterior.
"""

import contextlib
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import antimony
import numpy as np
import pandas as pd
import problems
import roadrunner
from problems import Array, Equations
from scipy.optimize import least_squares

# Each with the best log likelihood that is known.
PROBLEMS = {
    "rahman": (problems.rahman(), -21.153),
    "oliveira": (problems.oliveira(), -7905.8),
    "okuonghae": (problems.okuonghae(), -373.73),
}
NEAR = 2.0
PATIENCE = 60.0  # Seconds, after which SciPy is said to have missed.
FAILED = 1e12  # Every residual of a simulation that fails.


class Finished(Exception):
    """The optimum is reached, or the time is up."""


class Peer:
    """Least squares in the logarithms of the parameters. An unknown sd is worked out, and not searched."""

    def __init__(self, equations: Equations, folder: Path) -> None:
        priors = pd.read_csv(folder / "priors.csv", index_col="name")
        self.estimates_sd = bool(priors.index.str.startswith("sd_").any())
        priors = priors[~priors.index.str.startswith("sd_")]
        priors.loc[priors.index.str.endswith("_share"), "max"] = 1.0
        self.names = list(priors.index)
        self.bounds = np.log(priors[["min", "max"]].to_numpy().T)

        lines = [f"-> {state}; {slope}; {state} = 0" for state, slope in equations.slopes.items()]
        antimony.loadAntimonyString("\n".join([f"{name} = 1" for name in self.names] + lines))
        self.runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
        self.states = self.runner.model.getFloatingSpeciesIds()
        self.runner.timeCourseSelections = self.states
        self.runner.integrator.relative_tolerance = 1e-8
        self.runner.integrator.absolute_tolerance = 1e-10
        ids = self.runner.model.getGlobalParameterIds()
        self.places = np.array([ids.index(name) for name in self.names], dtype=np.int32)
        self.initial = compile(", ".join(equations.initial.get(state, "0") for state in self.states), "", "eval")

        targets = pd.read_csv(folder / "targets.csv")
        self.end = int(targets["time"].max())
        self.series = [
            (compile(equations.outputs[str(name)], "", "eval"), rows["time"].to_numpy(int), rows["value"].to_numpy())
            for name, rows in targets.groupby("output")
        ]

    def misses(self, logs: Array) -> list[Array]:
        values, model = np.exp(logs), self.runner.model
        model.setGlobalParameterValues(self.places, values)
        initial = eval(self.initial, dict(zip(self.names, values, strict=True)))
        model.setFloatingSpeciesAmounts(np.array(initial, dtype=float))
        solved = np.asarray(self.runner.simulate(0, self.end, self.end + 1))
        states = dict(zip(self.states, solved.T, strict=True))
        return [eval(output, states)[times] - data for output, times, data in self.series]

    def fit(self, logs: Array) -> tuple[Array, float]:
        """Residuals whose squares are least where the likelihood is greatest, and the log likelihood."""
        counts = np.array([len(data) for _, _, data in self.series])
        try:
            misses = self.misses(logs)
        except RuntimeError:
            return np.full(counts.sum(), FAILED), -np.inf
        squares = np.array([miss @ miss for miss in misses])
        if not np.isfinite(squares).all():
            return np.full(counts.sum(), FAILED), -np.inf
        variances = squares / counts if self.estimates_sd else np.ones(len(counts))
        typical = np.exp(np.average(np.log(variances), weights=counts))
        residuals = [miss * np.sqrt(typical / variance) for miss, variance in zip(misses, variances, strict=True)]
        return np.concatenate(residuals), -0.5 * np.sum(squares / variances + counts * np.log(2 * np.pi * variances))

    def search(self, goal: float, seed: int) -> tuple[float, float]:
        """The seconds taken, and the best log likelihood."""
        generator, began, best = np.random.default_rng(seed), time.perf_counter(), -np.inf

        def residuals(logs: Array) -> Array:
            nonlocal best
            found, log_likelihood = self.fit(logs)
            best = max(best, log_likelihood)
            if best >= goal or time.perf_counter() - began > PATIENCE:
                raise Finished
            return found

        with contextlib.suppress(Finished), np.errstate(all="ignore"):
            while True:
                start = generator.uniform(*self.bounds)
                least_squares(residuals, start, bounds=self.bounds, diff_step=1e-5, ftol=1e-6, max_nfev=200)
        return time.perf_counter() - began, best


def blind_study(source: Path, folder: Path) -> Path:
    """A copy whose priors have the middle of each range in place of the published value."""
    shutil.copytree(source, folder, copy_function=shutil.copyfile)
    priors = pd.read_csv(folder / "priors.csv")
    priors.assign(value=np.sqrt(priors["min"] * priors["max"])).to_csv(folder / "priors.csv", index=False)
    study = folder / "study.toml"
    text = re.sub(r"^\[series\..*", r'\g<0>\nlikelihood = "normal"', study.read_text(), flags=re.MULTILINE)
    study.write_text(text + '\n[calibrate]\nmethod = "search"\ndraws = 2000\n')
    return study


def main() -> None:
    published, seeds = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 5
    problems.keep_to_one_core()
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    for name in sys.argv[3:] or PROBLEMS:
        equations, best = PROBLEMS[name]
        peer = Peer(equations, published / name)
        runs: dict[str, list[tuple[float, float]]] = {"epical": [], "SciPy": []}
        with tempfile.TemporaryDirectory() as scratch:
            study = blind_study(published / name, Path(scratch) / name)
            for seed in range(1, seeds + 1):
                seconds, findings = problems.calibrate(str(study), Path(scratch) / "out", seed)
                runs["epical"].append((seconds, findings["log_likelihood"]))
                runs["SciPy"].append(peer.search(best - NEAR, seed))

        for who, own in runs.items():
            reached = sum(log >= best - NEAR for _, log in own)
            seconds_taken, logs = problems.with_range([seconds for seconds, _ in own]), [log for _, log in own]
            print(f"{name:10} {who:7} {seconds_taken} s; reached in {reached} of {seeds}; {np.round(logs, 1)}")


if __name__ == "__main__":
    main()

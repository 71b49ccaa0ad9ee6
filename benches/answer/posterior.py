"""Effective posterior draws a second: epical, emcee on a model compiled by Numba, and NumPyro's NUTS on diffrax.

Usage: [EPICAL=path/to/epical] python benches/answer/posterior.py FOLDER [emcee | NUTS]

Each has one core, and the figure is that of its worst parameter, on a log scale. epical is timed for the
whole command, and its effective size comes from how the means of independent repeats scatter.
The peers start from epical's draws, and their time has the warm-up but no imports or compiling.
"""

import math
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import problems
from problems import Array, Equations

problems.keep_to_one_core()
os.environ["JAX_ENABLE_X64"] = "1"

import diffrax
import emcee
import jax
import jax.numpy as jnp
import numba
import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import NUTS
from scipy.integrate import RK45
from scipy.special import expit

SEEDS, MANY_DRAWS = 12, 10_000
ROOT = Path(__file__).resolve().parents[2]
TOLERANCE = 1e-6
WALKERS, EMCEE_STEPS = 256, 4_000
WARM_UP, AT_A_TIME = 200, 100
NUTS_DRAWS, NUTS_SECONDS = (300, 4_000), 120  # The fewest draws, and the most that it makes if it has the time.


@dataclass(frozen=True)
class Problem:
    study: Path
    equations: Equations
    names: list[str]
    bounds: Array  # Of the logarithms.
    data: Array  # At whole times, from `first` on.
    first: int
    log_point: str  # The log likelihood of `seen`, given `output`.
    log_prior: str  # In the logarithms.

    def source(self) -> str:
        """Functions that both Numba and JAX can compile."""
        states, (output,) = self.equations.slopes, self.equations.outputs.values()
        parameters = ", ".join(self.names) + " = p"
        head = f"    {parameters}\n    {', '.join(states)} = y\n"
        initial = ", ".join(f"1.0 * {self.equations.initial.get(state, '0')}" for state in states)
        return (
            f"def initial(p):\n    {parameters}\n    return ({initial})\n"
            f"def slopes(y, p):\n{head}    return ({', '.join(states.values())})\n"
            f"def log_point(y, p, seen):\n{head}    output = {output}\n    return {self.log_point}\n"
            f"def log_prior(p):\n    {parameters}\n    return {self.log_prior}\n"
        )

    def functions(self, **primitives: Any) -> list[Any]:
        exec(self.source(), primitives)  # noqa: S102
        return [primitives[name] for name in ("initial", "slopes", "log_point", "log_prior")]


def boarding_school() -> Problem:
    data = pd.read_csv(ROOT / "targets" / "boarding-school.csv")["value"].to_numpy(float)
    size = "(1 / dispersion)"
    log_point = (
        f"lgamma(seen + {size}) - lgamma({size}) + seen * log(output) + {size} * log({size})"
        f" - (seen + {size}) * log(output + {size})"
    )
    log_prior = "-0.5 * (beta - 2) ** 2 - 2 * (gamma - 0.4) ** 2 - 5 * dispersion + log(beta * gamma * dispersion)"
    names, bounds = ["beta", "gamma", "dispersion"], np.array([[-20.0] * 3, [4.0] * 3])
    return Problem(
        ROOT / "runs" / "boarding-school.toml", problems.boarding_school(), names, bounds, data, 1, log_point, log_prior
    )


def rahman(folder: Path) -> Problem:
    priors, data = pd.read_csv(folder / "priors.csv"), pd.read_csv(folder / "targets.csv")["value"].to_numpy(float)
    names, bounds = list(priors["name"]), np.log(priors[["min", "max"]].to_numpy().T)
    study = folder.resolve() / "study.toml"
    return Problem(study, problems.rahman(), names, bounds, data, 0, "-0.5 * (seen - output) ** 2", "0.0")


@dataclass(frozen=True)
class Sample:
    logs: Array  # By draw, then by parameter.
    per_second: float


def by_epical(problem: Problem, draws: int | None) -> Sample:
    tables, seconds = [], []
    with tempfile.TemporaryDirectory() as scratch:
        study, out = Path(scratch) / "study.toml", Path(scratch) / "out"
        text = re.sub(
            r'^(model|priors|file) = "', rf"\g<0>{problem.study.parent}/", problem.study.read_text(), flags=re.MULTILINE
        )
        study.write_text(text + (f"\n[smc]\ndraws = {draws}\n" if draws else ""))
        for seed in range(1, SEEDS + 1):
            seconds.append(problems.calibrate(str(study), out, seed)[0])
            tables.append(pd.read_parquet(out / "calibrate" / "posterior.parquet").assign(seed=seed))
    table = pd.concat(tables, ignore_index=True)
    table[problem.names] = np.log(table[problem.names])
    means = table.groupby(["seed", "repeat"])[problem.names].mean()
    in_a_repeat = min((table[problem.names].var() / means.var()).min(), len(table) / len(means))
    return Sample(table[problem.names].to_numpy(), in_a_repeat * len(means) / sum(seconds))


def compiled_density(problem: Problem) -> Callable[[Array], Array]:
    """The log posterior of each row of logarithms, by Dormand and Prince's method."""
    functions = problem.functions(exp=math.exp, log=math.log, lgamma=math.lgamma)
    initial, slopes, log_point, log_prior = (numba.njit(error_model="numpy", inline="always")(f) for f in functions)
    data, first, bounds, size = problem.data, problem.first, problem.bounds, len(problem.equations.slopes)
    weights, errors = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B]), np.array(RK45.E)

    def attempt(y: Array, p: Array, length: float, stages: Array, end: Array) -> float:
        for stage in range(1, 7):
            for at in range(size):
                change = 0.0
                for before in range(stage):
                    change += weights[stage, before] * stages[before, at]
                end[at] = y[at] + length * change
            stages[stage] = slopes(end, p)
        worst = 1e-10
        for at in range(size):
            error = 0.0
            for stage in range(7):
                error += errors[stage] * stages[stage, at]
            worst = max(worst, abs(length * error) / (TOLERANCE * (abs(end[at]) + 1.0)))
        return worst

    step = numba.njit(attempt, error_model="numpy", inline="always")

    def density(rows: Array) -> Array:
        totals, stages, end = np.full(len(rows), -np.inf), np.zeros((7, size)), np.zeros(size)
        for number, logs in enumerate(rows):
            if (logs < bounds[0]).any() or (logs > bounds[1]).any():
                continue
            p = np.exp(logs)
            y, now, wish, total = np.array(initial(p)), 0.0, 0.1, log_prior(p)
            stages[0] = slopes(y, p)
            for reading, seen in enumerate(data):
                while now < first + reading - 1e-12 and wish > 1e-6:
                    length = min(wish, first + reading - now)
                    error = step(y, p, length, stages, end)
                    if error <= 1.0:
                        now += length
                        y[:], stages[0] = end, stages[6]
                    if error > 1.0 or length == wish:
                        wish = length * min(5.0, max(0.2, 0.9 * error**-0.2))
                total += log_point(y, p, seen)
            totals[number] = total if np.isfinite(total) and wish > 1e-6 else -np.inf
        return totals

    compiled: Callable[[Array], Array] = numba.njit(density, error_model="numpy")
    return compiled


def by_emcee(problem: Problem, walkers: Array) -> Sample:
    density = compiled_density(problem)
    density(walkers)
    sampler = emcee.EnsembleSampler(*walkers.shape, density, moves=emcee.moves.DEMove(), vectorize=True)
    began = time.perf_counter()
    sampler.run_mcmc(walkers, EMCEE_STEPS)
    seconds = time.perf_counter() - began
    kept = sampler.get_chain(discard=EMCEE_STEPS // 5).swapaxes(0, 1)
    return Sample(np.concatenate(kept), float(effective_sample_size(kept).min()) / seconds)


def by_nuts(problem: Problem, starts: Array) -> Sample:
    initial, slopes, log_point, log_prior = problem.functions(exp=jnp.exp, log=jnp.log, lgamma=jax.lax.lgamma)
    times, (low, high) = problem.first + jnp.arange(float(len(problem.data))), problem.bounds

    def potential(logits: Any) -> Any:
        p = jnp.exp(low + (high - low) * jax.nn.sigmoid(logits))
        solved = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda _, y, p: jnp.stack(slopes(y, p))),
            diffrax.Tsit5(),
            t0=0.0,
            t1=times[-1],
            dt0=0.1,
            y0=jnp.array(initial(p)),
            args=p,
            saveat=diffrax.SaveAt(ts=times),
            stepsize_controller=diffrax.PIDController(rtol=TOLERANCE, atol=TOLERANCE),
            adjoint=diffrax.ForwardMode(),
            throw=False,
        )
        stretch = jax.nn.log_sigmoid(logits) + jax.nn.log_sigmoid(-logits)
        return -(log_point(solved.ys.T, p, problem.data).sum() + log_prior(p) + stretch.sum())

    kernel = NUTS(potential_fn=potential, dense_mass=True, max_tree_depth=9, forward_mode_differentiation=True)
    logits = jnp.log((starts[0] - low) / (high - starts[0]))
    state = kernel.init(jax.random.key(1), WARM_UP, init_params=logits)

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (), {})
        return state, state.z

    chain = jax.jit(lambda state: jax.lax.scan(step, state, length=AT_A_TIME)).lower(state).compile()
    drawn: list[Array] = []
    began = time.perf_counter()
    while AT_A_TIME * len(drawn) < WARM_UP + NUTS_DRAWS[0] or (
        AT_A_TIME * len(drawn) < WARM_UP + NUTS_DRAWS[1] and time.perf_counter() - began < NUTS_SECONDS
    ):
        state, more = chain(state)
        drawn.append(np.asarray(more))
    logs = low + (high - low) * expit(np.concatenate(drawn)[WARM_UP:])
    seconds = time.perf_counter() - began
    return Sample(logs, float(effective_sample_size(logs[None]).min()) / seconds)


def main() -> None:
    peers = {"emcee": by_emcee, "NUTS": by_nuts}
    for name, problem in [("boarding-school", boarding_school()), ("rahman", rahman(Path(sys.argv[1]) / "rahman"))]:
        for draws in (None, MANY_DRAWS):
            ours = by_epical(problem, draws)
            print(f"{name:16} epical {ours.per_second:8.1f} a second, with {draws or 'default'} draws", flush=True)
        starts = np.ascontiguousarray(np.random.default_rng(1).choice(ours.logs, WALKERS, replace=False))
        for who in [who for who in peers if who in (sys.argv[2:] or peers)]:
            theirs = peers[who](problem, starts)
            gap = np.abs(theirs.logs.mean(axis=0) - ours.logs.mean(axis=0)) / ours.logs.std(axis=0)
            widths = theirs.logs.std(axis=0) / ours.logs.std(axis=0)
            print(
                f"{name:16} {who:6} {theirs.per_second:8.1f}; epical is {ours.per_second / theirs.per_second:.3g} times"
                f" that. Means within {gap.max():.2f} sd; sds {widths.min():.2f} to {widths.max():.2f} of epical's",
                flush=True,
            )


if __name__ == "__main__":
    main()

"""How well the default calibration's 95% forecast intervals hold the truth, when no likelihood is named.

Usage: [EPICAL=path/to/epical] python benches/coverage.py [DATA_SETS]

Each design simulates seeded data sets from a known SIR epidemic and runs `epical lhs` on each.
The forecast is the number of infections after the last observation. Its interval is compared with
the truth, and with a grid posterior that knows the true likelihood and has the same flat priors.
Anything that epical prints as a warning or an error is counted on standard error.
The exit status is 1 if a run fails or a design misses the bar.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]
Interval = tuple[float, float]
Noise = Literal["poisson", "negative-binomial", "proportions"]

MIN_COVERAGE = 0.88
MAX_WIDTH_RATIO = 1.5
DRAWS = 400

POPULATION = 100_000.0
FIRST_INFECTED = 10.0
BETA, BETA_RANGE = 0.4, (0.1, 1.0)
GAMMA, GAMMA_RANGE = 0.25, (0.1, 0.5)
DAYS = 7 * np.arange(1, 11)
END = 300

REPORTED = 0.2  # The share of infections that are counted.
DISPERSION = 10.0  # The negative binomial's variance is mean + mean² / DISPERSION.
TESTED = 500  # The sample behind each proportion, which epical is not told.

NEGLIGIBLE = 15.0  # How far below the best log-likelihood the grid stops looking.

MODEL = f"""\
compartment S, I, R
parameter beta, gamma
initial S = {POPULATION - FIRST_INFECTED}
initial I = {FIRST_INFECTED}
flow infection: S -> I at beta * I / {POPULATION}
flow I -> R at gamma
output infections = infection
output cases = {REPORTED} * infection accumulated over 7
output prevalence = I / {POPULATION}
"""
STUDY = f"""\
model = "model.epi"
priors = "priors.csv"
[time]
start = 0
end = {END}
every = 7
[[targets]]
file = "targets.csv"
[outcomes]
future = {{ total = "infections", from = {DAYS[-1]} }}
"""


@dataclass(frozen=True)
class Design:
    noise: Noise
    pair: bool  # Whether gamma is fitted as well as beta.

    @property
    def fitted(self) -> str:
        return "beta, gamma" if self.pair else "beta"

    def expected(self, weekly: Array) -> Array:
        """The observations' means, from states indexed by week (from 0), compartment and any more axes."""
        if self.noise == "proportions":
            return weekly[1:, 1] / POPULATION
        return -REPORTED * np.diff(weekly[:, 0], axis=0)

    def observe(self, mean: Array, rng: np.random.Generator) -> Array:
        if self.noise == "poisson":
            values = stats.poisson.rvs(mean, random_state=rng)
        elif self.noise == "negative-binomial":
            values = stats.nbinom.rvs(DISPERSION, DISPERSION / (DISPERSION + mean), random_state=rng)
        else:
            values = stats.binom.rvs(TESTED, mean, random_state=rng) / TESTED
        return np.asarray(values, dtype=np.float64)

    def log_likelihood(self, data: Array, beta: Array, gamma: Array) -> Array:
        """The true log-likelihood, less a constant, at each point of a two-dimensional grid."""
        weekly = [np.stack([np.full_like(beta, POPULATION - FIRST_INFECTED), np.full_like(beta, FIRST_INFECTED)])]
        for _ in DAYS:
            weekly.append(advance(weekly[-1], beta, gamma, 7))
        mean = np.maximum(self.expected(np.stack(weekly)), 1e-300)
        y = data[:, None, None]
        if self.noise == "poisson":
            terms = y * np.log(mean) - mean
        elif self.noise == "negative-binomial":
            terms = y * np.log(mean) - (y + DISPERSION) * np.log(mean + DISPERSION)
        else:
            terms = TESTED * (y * np.log(mean) + (1 - y) * np.log1p(-mean))
        return np.asarray(terms.sum(axis=0))


NOISES: tuple[Noise, ...] = ("poisson", "negative-binomial", "proportions")
DESIGNS = [Design(noise, pair) for noise in NOISES for pair in (False, True)]


def slope(state: Array, beta: Array | float, gamma: Array | float) -> Array:
    """The derivatives of S and I."""
    infection = beta * state[0] * state[1] / POPULATION
    return np.stack([-infection, infection - gamma * state[1]])


def advance(state: Array, beta: Array, gamma: Array, days: int) -> Array:
    """RK4 in steps of one day, for all parameter values at once."""
    for _ in range(days):
        k1 = slope(state, beta, gamma)
        k2 = slope(state + k1 / 2, beta, gamma)
        k3 = slope(state + k2 / 2, beta, gamma)
        k4 = slope(state + k3, beta, gamma)
        state = state + (k1 + 2 * k2 + 2 * k3 + k4) / 6
    return state


def forecast(beta: Array, gamma: Array) -> Array:
    """The infections between the last observation and the end."""
    start = np.stack([np.full_like(beta, POPULATION - FIRST_INFECTED), np.full_like(beta, FIRST_INFECTED)])
    last = advance(start, beta, gamma, int(DAYS[-1]))
    return np.asarray(last[0] - advance(last, beta, gamma, END - int(DAYS[-1]))[0])


def true_epidemic() -> tuple[Array, float]:
    """The weekly states and the forecast outcome at the true parameters."""
    states = solve_ivp(
        lambda _time, state: slope(state, BETA, GAMMA),
        (0, END),
        [POPULATION - FIRST_INFECTED, FIRST_INFECTED],
        method="DOP853",
        t_eval=[0, *DAYS, END],
        rtol=1e-10,
        atol=1e-10,
    ).y.T
    return states[:-1], float(states[-2, 0] - states[-1, 0])


def narrow(axis: Array, log_density: Array, points: int) -> Array:
    """A new axis over the part where the density matters, and one cell more on each side."""
    live = np.flatnonzero(log_density > log_density.max() - NEGLIGIBLE)
    return np.linspace(axis[max(live[0] - 1, 0)], axis[min(live[-1] + 1, len(axis) - 1)], points)


def ridge(design: Design, data: Array, gammas: Array, points: int) -> tuple[Array, Array, Array]:
    """Beta, gamma and log posterior mass on a grid whose rows, one for each gamma, each close in on beta."""
    beta = np.tile(np.linspace(*BETA_RANGE, points), (len(gammas), 1))
    gamma = np.repeat(gammas[:, None], points, axis=1)
    log_likelihood = design.log_likelihood(data, beta, gamma)
    for _ in range(2):
        beta = np.stack([narrow(axis, row, points) for axis, row in zip(beta, log_likelihood, strict=True)])
        log_likelihood = design.log_likelihood(data, beta, gamma)
    return beta, gamma, log_likelihood + np.log(beta[:, 1:2] - beta[:, :1])


def reference_interval(design: Design, data: Array, fineness: int = 1) -> Interval:
    """The forecast's central 95% under the true likelihood."""
    if design.pair:
        gammas = np.linspace(*GAMMA_RANGE, 41 * fineness)
        log_mass = ridge(design, data, gammas, 41 * fineness)[2]
        gammas = narrow(gammas, log_mass.max(axis=1), 101 * fineness)
        beta, gamma, log_mass = ridge(design, data, gammas, 61 * fineness)
    else:
        beta, gamma, log_mass = ridge(design, data, np.array([GAMMA]), 401 * fineness)
    live = log_mass > log_mass.max() - NEGLIGIBLE
    outcome = forecast(beta[live], gamma[live])
    order = np.argsort(outcome)
    mass = np.exp(log_mass[live][order] - log_mass.max())
    lower, upper = np.interp([0.025, 0.975], (np.cumsum(mass) - mass / 2) / mass.sum(), outcome[order])
    return float(lower), float(upper)


def write_study(folder: Path, design: Design, data: Array) -> None:
    """Write a study that names no likelihood. Fitted parameters start mid-range, not at the truth."""
    priors = ["name,value,min,max,family,fitted"]
    priors.append(f"beta,{sum(BETA_RANGE) / 2},{BETA_RANGE[0]},{BETA_RANGE[1]},uniform,yes")
    if design.pair:
        priors.append(f"gamma,{sum(GAMMA_RANGE) / 2},{GAMMA_RANGE[0]},{GAMMA_RANGE[1]},uniform,yes")
    targets = ["day,prevalence" if design.noise == "proportions" else "day,cases"]
    targets += [f"{day},{value:g}" for day, value in zip(DAYS, data, strict=True)]
    (folder / "model.epi").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY if design.pair else f"{STUDY}[parameters]\ngamma = {GAMMA}\n")
    (folder / "priors.csv").write_text("\n".join(priors) + "\n")
    (folder / "targets.csv").write_text("\n".join(targets) + "\n")


def epical_interval(design: Design, data: Array, seed: int, messages: Counter[str]) -> Interval | None:
    """The forecast's interval from `epical lhs`, or None if it fails. Warnings are added to `messages`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(folder, design, data)
        command = [os.environ.get("EPICAL", "epical"), "lhs", name, "--out", str(folder / "run")]
        command += ["--draws", str(DRAWS), "--seed", str(seed), "--threads", "1"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        for line in (done.stdout + done.stderr).replace(name, "STUDY").splitlines():
            if re.search(r"warning|error|panic", line, re.IGNORECASE):
                messages[re.sub(r"\d+(?:[.,]\d+)*", "#", line.strip())] += 1
        if done.returncode != 0:
            messages[f"data set {seed}: exit status {done.returncode}"] += 1
            return None
        row = pd.read_parquet(folder / "run" / "lhs" / "summary.parquet").query("outcome == 'future'").iloc[0]
        return float(row["lower"]), float(row["upper"])


def measure(design: Design, data_sets: int) -> bool:
    """Print the design's row of the table, and say whether it meets the bar. A failed run does not cover."""
    weekly, truth = true_epidemic()
    covered = reference_covered = 0
    ratios: list[float] = []
    messages: Counter[str] = Counter()
    for seed in range(1, data_sets + 1):
        data = design.observe(design.expected(weekly), np.random.default_rng([DESIGNS.index(design), seed]))
        lower, upper = reference_interval(design, data)
        reference_covered += lower <= truth <= upper
        interval = epical_interval(design, data, seed, messages)
        if interval is not None:
            covered += interval[0] <= truth <= interval[1]
            ratios.append((interval[1] - interval[0]) / (upper - lower))
    failed = data_sets - len(ratios)
    ratio = float(np.median(ratios)) if ratios else float("nan")
    passed = failed == 0 and covered / data_sets >= MIN_COVERAGE and 1 / MAX_WIDTH_RATIO <= ratio <= MAX_WIDTH_RATIO
    print(
        f"| {design.noise} | {design.fitted} | {covered / data_sets:.0%} | {reference_covered / data_sets:.0%} "
        f"| {ratio:.2f} | {failed} | {'met' if passed else 'MISSED'} |",
        flush=True,
    )
    for message, count in messages.most_common():
        print(f"{design.noise} ({design.fitted}), {count} times: {message}", file=sys.stderr)
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data_sets", nargs="?", type=int, default=100, help="for each design (default 100)")
    data_sets: int = parser.parse_args().data_sets
    if data_sets < 1:
        parser.error("there must be at least one data set")
    print("| Noise | Fitted | Coverage | Reference coverage | Median width ratio | Failed runs | Bar |")
    print("|---|---|---|---|---|---|---|", flush=True)
    passed = [measure(design, data_sets) for design in DESIGNS]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())

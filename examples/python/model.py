"""An SIR model in SciPy, as epical runs it: python3 model.py INPUT.csv OUTPUT.csv"""

import csv
import os
import sys

import numpy as np
from scipy.integrate import odeint

BOYS = 763
START = float(os.environ["EPICAL_START"])
SWITCH = float(os.environ["EPICAL_SWITCH"])
TIMES = [float(time) for time in os.environ["EPICAL_TIMES"].split(",")]


def simulate(beta: float, gamma: float, distancing: float) -> np.ndarray:
    """S and I at each of the times."""

    def slopes(y: np.ndarray, t: float) -> list[float]:
        infections = beta * (1 - distancing * (t >= SWITCH)) * y[0] * y[1] / BOYS
        return [-infections, infections - gamma * y[1]]

    return np.asarray(odeint(slopes, [BOYS - 1, 1], [START, *TIMES], rtol=1e-8, atol=1e-8))[1:]


with open(sys.argv[1], newline="") as draws, open(sys.argv[2], "w", newline="") as results:
    writer = csv.writer(results)
    writer.writerow(["draw", "time", "in_bed", "ever_infected"])
    for row in csv.DictReader(draws):
        states = simulate(float(row["beta"]), float(row["gamma"]), float(row["distancing"]))
        writer.writerows([row["draw"], time, i, BOYS - s] for time, (s, i) in zip(TIMES, states, strict=True))

"""The problems of the time-to-an-answer benchmarks, with their equations as the peers need them.

Rahman et al. 2016, Oliveira et al. 2021 and Okuonghae and Omame 2020 are from the PEtab benchmark
collection (Hass et al. 2019). Their data are not bundled, so each is read from a folder with
`study.toml`, `model.epi`, `priors.csv` and `targets.csv`.
"""

import json
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Equations:
    """Formulas that are both Python and Antimony."""

    slopes: dict[str, str]
    initial: dict[str, str]
    outputs: dict[str, str]


def rahman() -> Equations:
    infected = "(I1 + I2 + I3 + T1 + T2 + T3)"
    infectious = "(rel_high * I1 + I2 + rel_low * I3 + 0.04 * (T1 + T2 + T3))"
    infection = f"S * beta_mid * {infectious} / (S + {infected}) * exp(-caution * {infected})"
    slopes = {
        "S": f"1032672 - {infection} - 0.0288 * S",
        "I1": f"{infection} - (fall_high + 0.0888) * I1",
        "I2": "fall_high * I1 - (fall_mid + 0.1368) * I2",
        "I3": "fall_mid * I2 - (art_low + 0.3108) * I3",
        "T1": "rise_mid * T2 - 0.0408 * T1",
        "T2": "rise_low * T3 - (rise_mid + 0.0528) * T2",
        "T3": "art_low * I3 - (rise_low + 0.1752) * T3",
    }
    initial = {"S": "17940000", "I1": "16300", "I2": "9000", "I3": "11000"}
    return Equations(slopes, initial, {"prevalence": f"100 * {infected} / (S + {infected})"})


def oliveira() -> Equations:
    infection = "S * piecewise(beta_before, time < change_day, beta_after) * (I + rel_silent * A) / 12098867"
    slopes = {
        "S": f"-{infection}",
        "E": f"{infection} - 0.25 * E",
        "A": "0.2 * E - 0.28571429 * A",
        "I": "0.05 * E - 0.25 * I",
        "H": "0.25 * admitted * 0.53 * I - leave_ward * H + leave_icu * 0.716 * U",
        "U": "0.25 * admitted * 0.47 * I + leave_ward * 0.14 * H - leave_icu * U",
        "D": "leave_ward * 0.86 * 0.15 * H + leave_icu * 0.284 * U",
        "C": "0.05 * E",
    }
    shares = {"S": "(1 - e0 - a0 - i0)", "E": "e0", "A": "a0", "I": "i0", "C": "i0"}
    initial = {state: f"12098867 * {share}" for state, share in shares.items()}
    return Equations(slopes, initial, {"cases": "C", "deaths": "D"})


def okuonghae() -> Equations:
    infection = "S * beta * (rel_silent * A + I) / (S + E + A + I + R)"
    slopes = {
        "S": f"-{infection}",
        "E": f"{infection} - onset * E",
        "A": "onset * silent_share * E - (find_silent + heal_silent) * A",
        "I": "onset * (1 - silent_share) * E - (find_sick + heal_sick + death_sick) * I",
        "D": "find_sick * I + find_silent * A - (heal_found + death_found) * D",
        "R": "heal_sick * I + heal_silent * A + heal_found * D",
        "C": "find_sick * I + find_silent * A",
    }
    initial = {"S": "14367982", "E": "e0", "A": "a0", "I": "i0", "D": "1", "C": "1"}
    return Equations(slopes, initial, {"active": "D", "cumulative": "C"})


def boarding_school() -> Equations:
    slopes = {"S": "-beta * S * I / 763", "I": "beta * S * I / 763 - gamma * I"}
    return Equations(slopes, {"S": "762", "I": "1"}, {"in_bed": "I"})


def keep_to_one_core() -> None:
    """The processes that this one starts keep to it too."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def calibrate(study: str, out: Path, seed: int) -> tuple[float, dict[str, Any]]:
    """The seconds that the whole command takes on one thread, and what it found."""
    command = [os.environ.get("EPICAL", "epical"), "calibrate", study, "--out", str(out), "--seed", str(seed)]
    began = time.perf_counter()
    subprocess.run([*command, "--threads", "1", "--force"], check=True, capture_output=True)
    seconds = time.perf_counter() - began
    return seconds, json.loads((out / "calibrate" / "manifest.json").read_text())["results"]


def with_range(values: list[float]) -> str:
    return f"{np.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"

"""Random models at the default solver settings, against SciPy. `EPICAL_SEEDS=0:2000` runs more of them."""

import math
import os
import subprocess

import pandas as pd
import pytest
from conftest import PROGRAM
from random_models import draw_model
from random_reference import Unsolved, reference_outcomes, relative_error
from random_text import model_text, study_text

FIRST_SEED, END_SEED = (int(word) for word in os.environ.get("EPICAL_SEEDS", "0:40").split(":"))
ALLOWED_ERROR = 1e-3
# Most models take a twentieth of a second, so one that takes this long is stuck.
ALLOWED_SECONDS = 10


def simulate(model, folder):
    """The outcomes, and all that epical printed."""
    (folder / "model.epi").write_text(model_text(model))
    (folder / "study.toml").write_text(study_text(model))
    command = [PROGRAM, "simulate", "study.toml", "--out", "run", "--threads", "1"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False, timeout=ALLOWED_SECONDS)
    printed = done.stdout + done.stderr
    assert done.returncode == 0, f"status {done.returncode}: {printed}"
    outcomes = pd.read_parquet(folder / "run/simulate/outcomes.parquet")
    return outcomes.drop(columns="scenario").astype(float).iloc[0], printed


@pytest.mark.parametrize("seed", range(FIRST_SEED, END_SEED))
def test_outcomes_agree_with_scipy(tmp_path, record_property, seed):
    model = draw_model(seed)
    found, printed = simulate(model, tmp_path)
    record_property("printed", printed)

    try:
        expected = reference_outcomes(model, 1e-10)
        errors = {name: relative_error(found[name], value) for name, value in expected.items()}
        record_property("errors", errors)
        wrong = [name for name, error in errors.items() if error > ALLOWED_ERROR]
        if not wrong:
            return
        # Only a disagreement needs the second solution, which says whether the reference itself is settled.
        rougher = reference_outcomes(model, 1e-8)
    except Unsolved as reason:
        pytest.skip(str(reason))

    faults = []
    for name in wrong:
        if relative_error(rougher.get(name, math.inf), expected[name]) < ALLOWED_ERROR / 10:
            faults.append(f"{name} is {found[name]:.8g}, and should be {expected[name]:.8g}")
    if not faults:
        pytest.skip(f"ill-conditioned: SciPy at two tolerances disagrees on {', '.join(wrong)}")
    pytest.fail("; ".join(faults))

"""The Python module and its command, from the wheel that `tests/outside/run` installs."""

import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import epical as ep
import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import REPOSITORY
from scipy.stats import rankdata

DECAY = "compartment X\nparameter rate, size = 100\nlever extra\ninitial X = size\n"
DECAY += "flow X -> out at rate + extra\noutput left = X\n"
PRIORS = pd.DataFrame({"name": ["rate"], "value": 0.3, "min": 0.1, "max": 0.9, "family": "uniform"})
KEYS = {
    "time": {"start": 0, "end": 4, "every": 1},
    "priors": PRIORS,
    "scenarios": {"faster": {"extra": 0.5}},
    "outcomes": {"last": {"value": "left"}},
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def of_function(function, **keys):
    return ep.Study(function, outputs=["left"], parameters={"extra": 0}, **KEYS, **keys)


def decay(rows, times):
    return {"left": 100 * np.exp(-np.outer(rows.rate + rows.extra, times))}


def assert_closed_form(run, size=100, tolerance=1e-5):
    both = run.table("lhs/outcomes").merge(run.table("lhs/draws"))
    exact = size * np.exp(-4 * (both.rate + 0.5 * (both.scenario == "faster")))
    np.testing.assert_allclose(both["last"], exact, rtol=tolerance)


@pytest.mark.filterwarnings("ignore::epical.EpicalWarning")
def test_the_module_and_both_commands_give_the_same_tables(epical):
    run = ep.run("boarding-school", out="module", draws=300, seed=2, set={"boys": 760})
    words = "run boarding-school --draws 300 --seed 2 --set boys=760 --out"
    epical(f"{words} program")
    subprocess.run([Path(sys.executable).with_name("epical"), *words.split(), "wheel"], check=True)
    assert "lhs/summary" in run.tables
    for name in run.tables:
        for folder in ["program", "wheel"]:
            pd.testing.assert_frame_equal(run.table(name), pd.read_parquet(f"{folder}/{name}.parquet"))
    assert "Infections averted" in ep.report(run).read_text()
    assert "PRCC" in run._repr_html_() and "PRCC" in repr(ep.Run("module"))


def test_there_is_a_function_for_each_command(epical):
    commands = set(re.findall(r"^  ([a-z]+)  ", epical("--help"), re.MULTILINE))
    assert commands - set(ep.__all__) == {"help", "completions", "list", "table"}
    assert all(getattr(ep, name).__doc__ for name in ep.__all__ if name != "__version__")


def test_a_study_in_memory_finds_the_rate_behind_its_data():
    days = np.arange(1, 5)
    data = pd.DataFrame({"left": 100 * np.exp(-0.6 * days), "sd": 0.1}, index=pd.Index(days, name="time"))
    study = ep.Study(DECAY, **KEYS | {"priors": PRIORS.assign(fitted=True)}, targets=data)
    assert ep.calibrate(study).table("calibrate/best").rate.iloc[-1] == pytest.approx(0.6, rel=1e-3)
    assert_closed_form(ep.lhs(study, draws=50), tolerance=1e-4)
    swept = ep.sweep(study, vary={"size": np.array([1, 2])}, scenario="status_quo").table("sweep/outcomes")
    np.testing.assert_allclose(swept["last"], np.array([1, 2]) * np.exp(-2.4), rtol=3e-3)
    # The copy of the inputs is a study of its own.
    assert "no mistakes" in ep.check("runs/study/lhs/inputs/study.toml")


def test_shards_merge():
    for part in [1, 2]:
        ep.lhs(ep.Study(DECAY, **KEYS), draws=200, shard=(part, 2))
    assert_closed_form(ep.merge("runs/study"), tolerance=1e-4)


def test_prcc_and_sample_need_no_folder():
    frame = ep.sample(pd.DataFrame({"name": ["a", "b", "c"], "value": 0.5, "min": 0, "max": 1}), 200, seed=3)
    assert sorted((frame.a * 200).astype(int)) == list(range(200))
    frame["y"] = frame.a - frame.b**2 + np.random.default_rng(1).normal(0, 0.3, 200)
    found = ep.prcc(frame.assign(note="x").set_index(frame.index + 7), outputs=["y"])
    inverse = np.linalg.inv(np.corrcoef(rankdata(frame[["a", "b", "c", "y"]], axis=0).T))
    np.testing.assert_allclose(found.prcc, -inverse[3, :3] / np.sqrt(inverse[3, 3] * np.diag(inverse)[:3]))
    assert not os.listdir()
    pd.testing.assert_frame_equal(ep.prcc(frame, "y", out="kept"), found)

    frame.loc[3, "y"] = None
    with pytest.warns(ep.EpicalWarning, match="1 of 200 rows") as caught:
        ep.prcc(frame, "y")
    assert caught[0].filename == __file__


def test_a_compiled_model_matches_its_closed_form():
    model = ep.Model(ep.Study(DECAY, **KEYS), ["size", "rate"], times=[0.5, 3], scenario="faster")
    rows = np.random.default_rng(1).uniform(0.1, 1, (500, 2))
    exact = rows[:, :1] * np.exp(-np.outer(rows[:, 1] + 0.5, [0.5, 3]))
    np.testing.assert_allclose(model(rows)[:, :, 0], exact, rtol=1e-4)
    np.testing.assert_allclose(model(np.asfortranarray(rows)[0]), exact[0][:, None], rtol=1e-4)
    frame = pd.DataFrame({"rate": [0.5], "size": [10]})
    assert pickle.loads(pickle.dumps(model)).outcomes(frame)["last"][0] == pytest.approx(10 * np.exp(-4), rel=1e-4)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply(model, [rows]), model(rows))
    with pytest.warns(ep.EpicalWarning, match="1 row"):
        assert np.isnan(model([[1, 0.2], [1, np.nan]])).any(axis=(1, 2)).tolist() == [False, True]


def test_a_function_is_the_model_and_a_change_that_it_hides_is_noticed():
    settings = {"size": 100, "strength": 0}

    def hidden(rows, times):
        return settings["size"] * np.exp(-np.outer(rows.rate + settings["strength"] * rows.extra, times))

    study = of_function(hidden)
    ep.lhs(study, draws=60)
    for change in [{"strength": 1}, {"size": 7}]:
        settings |= change
        assert_closed_form(ep.lhs(study, draws=60), settings["size"], 1e-12)


def test_a_function_that_is_stopped_carries_on():
    batches = []

    def tiring(rows, times):
        batches.append(len(rows))
        if len(batches) == 12:
            raise KeyboardInterrupt
        return decay(rows, times)

    with pytest.raises(KeyboardInterrupt):
        ep.lhs(of_function(tiring, batch=10), draws=200)
    assert_closed_form(ep.lhs(of_function(tiring, batch=10), draws=200), tolerance=1e-12)
    assert batches.count(20) == 21


def test_ctrl_c_stops_a_job_that_other_threads_outlive(capsys):
    def interrupt():
        while sum(path.stat().st_size for path in Path().rglob("*.journal")) < 10_000:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        ep.calibrate("rural-tbhiv", draws=20_000, refine=False)
    assert len(ep.calibrate("rural-tbhiv", draws=20_000, refine=False).table("calibrate/draws")) == 20_000
    assert "resuming" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: ep.run("rural-tbhv"), "did you mean `rural-tbhiv`"),
        (lambda: ep.lhs("boarding-school", draws=2.5), "whole number"),
        (lambda: ep.calibrate("boarding-school", method="mcmc"), "expected one of `posterior`"),
        (lambda: ep.check(ep.Study(DECAY.replace("rate +", "rte +"), **KEYS)), "model.epi:5"),
        (lambda: ep.lhs(of_function(lambda rows, times: np.ones(3))), "the shape (3,)"),
        (lambda: ep.Model("boarding-school", times=[15]), "outside the study's run"),
        (lambda: ep.prcc(pd.DataFrame({"a": [1]}), "b"), "has no column `b`"),
    ],
)
def test_a_mistake_keeps_its_message(mistake, words):
    with pytest.raises(ep.InputError, match=re.escape(words)):
        mistake()


def test_named_columns_are_never_taken_by_position():
    model = ep.Model(ep.Study(DECAY, **KEYS), ["rate", "size"], times=[2])
    row = {"size": 50.0, "rate": 0.5}
    for rows in [pl.DataFrame([row]), [pd.Series(row)], [row], row, pd.DataFrame([row]).to_records(index=False)]:
        assert model(rows).item() == pytest.approx(50 * np.exp(-1), rel=1e-4)


def test_a_changed_attribute_is_not_answered_with_old_results(tmp_path):
    class Capped:
        def __init__(self, cap):
            self.cap = cap

        def __call__(self, rows, times):
            return np.outer(np.minimum(rows.rate, self.cap), np.ones_like(times))

    for cap in [0.8999, 0.899]:
        study = ep.Study(Capped(cap), outputs=["y"], time={"start": 0, "end": 1}, priors=PRIORS, name="capped")
        largest = ep.lhs(study, draws=1000, out=tmp_path).table("lhs/outcomes").y.max()
    assert largest == 0.899


def test_a_decision_on_frames_has_the_icer_and_evpi_of_their_formulas():
    gain = np.random.default_rng(3).normal(0.4, 0.2, 300)
    usual = pd.DataFrame({"draw": range(300), "scenario": "usual", "spent": 100.0, "qalys": 10.0})
    draws = pd.concat([usual, usual.assign(scenario="new", spent=300.0, qalys=10 + gain)])
    run = ep.decide(draws, "spent", "qalys", threshold=500, parameters={"draw": range(300), "gain": gain})
    benefit = 500 * gain - 200
    evpi = benefit.clip(0).mean() - max(benefit.mean(), 0)
    assert run.table("decide/frontier").icer[1] == pytest.approx(200 / gain.mean())
    assert [run.table("decide/evpi").evpi[0], run.table("decide/evppi").evppi[0]] == pytest.approx([evpi, evpi])


def test_emcee_finds_the_poisson_fit():
    script = REPOSITORY / "examples" / "python" / "with_emcee.py"
    printed = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout
    # The maximum of the same likelihood, from SciPy's solve_ivp and minimize.
    assert [float(line.split()[1]) for line in printed.splitlines()] == pytest.approx([1.689, 0.476], abs=0.005)


@pytest.mark.filterwarnings("ignore::epical.EpicalWarning")
def test_the_manual_runs():
    blocks = re.findall(r"```python\n(.*?)```", (REPOSITORY / "docs" / "python.md").read_text(), re.DOTALL)
    names = {}
    exec("\n".join(blocks), names)  # noqa: S102
    assert names["ranked"].set_index("parameter").prcc["beta"] > 0.5

"""pandas, pyarrow and openpyxl on either side of epical, and SALib beside it."""

import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from conftest import PROGRAM
from SALib.analyze import morris, sobol
from SALib.sample import morris as morris_design
from SALib.sample import sobol as sobol_design

CONTRACT = {
    "simulate/series": "scenario output time value",
    "simulate/outcomes": "scenario infections_averted peak_in_bed",
    "calibrate/draws": "draw status loss accepted beta gamma dispersion",
    "calibrate/best": "stage loss beta gamma dispersion",
    "lhs/draws": "draw status beta gamma",
    "lhs/outcomes": "draw scenario infections_averted peak_in_bed",
    "lhs/summary": "scenario outcome best_fit mean median lower upper n",
    "prcc/prcc": "parameter outcome prcc lower upper p_value n monotone",
}


def test_pandas_and_pyarrow_read_every_file(epical):
    for words in ["run", "sobol", "morris", "sweep --vary distancing=0,1"]:
        epical(f"{words} boarding-school --out o")
    epical("calibrate boarding-school --method smc --out o/bayes")
    for path in Path("o").rglob("*.parquet"):
        assert len(pd.read_parquet(path)) == pq.read_table(path).num_rows
    for name, columns in CONTRACT.items():
        assert list(pd.read_parquet(f"o/{name}.parquet")) == columns.split()
    peaks = pd.read_parquet("o/lhs/outcomes.parquet").query("scenario == 'distancing'").peak_in_bed
    summary = pd.read_parquet("o/lhs/summary.parquet").iloc[-1]
    assert [summary["lower"], summary["upper"]] == pytest.approx(list(peaks.quantile([0.025, 0.975])))


@pytest.mark.parametrize("form", ["xlsx", "snappy", "zstd", "gzip"])
def test_workbooks_and_parquet_with_dates_give_the_same_fit(epical, form):
    epical("init s")
    epical("calibrate s --draws 500 --out plain")
    study = Path("s/study.toml").read_text().replace("start = 0", "start = 0\norigin = 1978-01-21")
    for name in ["targets", "priors"]:
        table = pd.read_csv(f"s/{name}.csv")
        if name == "targets":
            table["time"] = pd.Timestamp("1978-01-21") + pd.to_timedelta(table.time, unit="D")
            table["output"] = table.output.astype("category")
        file = f"{name}.xlsx" if form == "xlsx" else f"{name}.parquet"
        if form == "xlsx":
            with pd.ExcelWriter(f"s/{file}") as book:
                pd.DataFrame({"About": ["A cover sheet"]}).to_excel(book, sheet_name="Cover", index=False)
                table.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
        else:
            table.to_parquet(f"s/{file}", compression=form)
        study = study.replace(f"{name}.csv", file)
    Path("s/study.toml").write_text(study)
    epical("calibrate s --draws 500 --out other")
    assert Path("plain/calibrate/best.parquet").read_bytes() == Path("other/calibrate/best.parquet").read_bytes()


def test_sobol_and_morris_agree_with_salib_on_the_ishigami_function(epical):
    Path("m.epi").write_text("variable x\nparameter a, b, c\noutput y = sin(a) * (1 + 0.1 * c^4) + 7 * sin(b)^2")
    Path("p.csv").write_text("name,value,min,max\n" + "".join(f"{x},0,{-np.pi},{np.pi}\n" for x in "abc"))
    Path("s.toml").write_text("model = 'm.epi'\npriors = 'p.csv'\n[time]\nstart = 0\nend = 1\n")
    epical("sobol s.toml --draws 40000 --out o")
    epical("morris s.toml --draws 4000 --out o")

    def ishigami(x):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[-np.pi, np.pi]] * 3}
    design = sobol_design.sample(problem, 2**14, calc_second_order=False, seed=1)
    theirs = sobol.analyze(problem, ishigami(design), calc_second_order=False, seed=1)
    ours = pd.read_parquet("o/sobol/sobol.parquet")
    assert list(ours["first"]) == pytest.approx(theirs["S1"], abs=0.02)
    assert list(ours["total"]) == pytest.approx(theirs["ST"], abs=0.02)

    # epical's four levels are the middles of the quarters of each prior.
    problem["bounds"] = [[-0.75 * np.pi, 0.75 * np.pi]] * 3
    design = morris_design.sample(problem, 4000, num_levels=4, seed=1)
    theirs = morris.analyze(problem, design, ishigami(design), num_levels=4, seed=1)
    ours = pd.read_parquet("o/morris/morris.parquet")
    for column in ["mu_star", "sigma"]:
        assert list(ours[column]) == pytest.approx(list(theirs[column]), rel=0.04, abs=1e-9)


def test_a_terminal_gets_a_bar_with_an_eta(tmp_path):
    screen, terminal = pty.openpty()
    words = [PROGRAM, "calibrate", "rural-tbhiv", "--draws", "2000", "--no-refine"]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(words, cwd=tmp_path, env=environment, stdout=subprocess.DEVNULL, stderr=terminal):
        shown = os.read(screen, 4096)
    assert b"ETA" in shown

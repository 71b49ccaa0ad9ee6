"""Other solvers: the exported models in deSolve, and the example programs."""

import subprocess
from pathlib import Path

import pandas as pd
import pytest
from conftest import REPOSITORY


@pytest.mark.parametrize("study", ["rural-tbhiv-s3", "india-xpert", "culture-dst", "adolescent-ipt"])
def test_the_exported_model_gives_the_same_series_in_desolve(epical, study):
    epical(f"simulate {study} --out o")
    epical(f"export {study} --to desolve --out o")
    subprocess.run(["Rscript", "o/desolve/run.R"], check=True)
    ours, theirs = pd.read_parquet("o/simulate/series.parquet"), pd.read_csv("o/desolve/series.csv")
    assert list(ours.scenario + ours.output) == list(theirs.scenario + theirs.output)
    assert list(ours.value) == pytest.approx(list(theirs.value), rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("language", ["python", "r"])
def test_an_example_program_finds_the_fit_of_the_built_in_model(epical, language):
    assert "0 failed" in epical(f"run '{REPOSITORY}/examples/{language}' --draws 250 --out outside")
    epical("calibrate boarding-school --out inside")
    outside, inside = (pd.read_parquet(f"{run}/calibrate/best.parquet").iloc[-1] for run in ["outside", "inside"])
    assert list(outside[1:]) == pytest.approx(list(inside[1:]), rel=1e-3)


@pytest.mark.parametrize("step", ["", "step 0.002"])
def test_events_give_the_same_series_in_desolve(epical, step):
    page = (REPOSITORY / "docs" / "model-language.md").read_text()
    Path("m.epi").write_text(page.split("## Events")[1].split("```")[1].removeprefix("epi") + step)
    Path("s.toml").write_text(
        "model = 'm.epi'\n[time]\nstart = 2020\nswitch = 2020.5\nend = 2024\nevery = 0.1\n"
        "[parameters]\nfirst_round = 2020.5\n[scenarios]\nvaccine = { coverage = 0.6 }\n[solver]\ntolerance = 1e-8\n"
    )
    epical("simulate s.toml --out o")
    epical("export s.toml --to desolve --out o")
    subprocess.run(["Rscript", "o/desolve/run.R"], check=True)
    ours, theirs = pd.read_parquet("o/simulate/series.parquet"), pd.read_csv("o/desolve/series.csv")
    assert ours[ours.output == "sick"].value.max() > 500
    assert list(ours.value) == pytest.approx(list(theirs.value), rel=1e-4, abs=1e-6)

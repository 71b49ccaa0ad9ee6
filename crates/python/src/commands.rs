//! Each command to a call of the libraries.

use std::path::{Path, PathBuf};

use epical_analysis::{self as analysis, Context, Error, Overrides, Result, Study, embedded};
use epical_store::{Table, push_row, refuse};
use epical_study::bundled;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::bridge::{self, Bridge};
use crate::request::Request;

enum Answer {
    Folder(PathBuf),
    Table(Table),
    Text(String),
    Names(Vec<String>),
}

/// Returns a folder's path, a table as an Arrow capsule, text, or a list of names.
#[pyfunction]
pub fn call(
    command: &str,
    settings: &str,
    files: &Bound<PyDict>,
    listener: &Bound<PyAny>,
) -> PyResult<Py<PyAny>> {
    let (python, request) = (listener.py(), Request::new(settings, files)?);
    // A pool of its own, since its threads may all wait for a Python model that itself calls epical.
    let pool = bridge::pool(request.threads)?;
    match bridge::run(&pool, listener, |bridge| dispatch(command, &request, bridge))? {
        Answer::Folder(path) => path.into_py_any(python),
        Answer::Table(table) => bridge::arrow(python, &table)?.into_py_any(python),
        Answer::Text(text) => text.into_py_any(python),
        Answer::Names(names) => names.into_py_any(python),
    }
}

fn dispatch(command: &str, request: &Request, bridge: &Bridge) -> Result<Answer> {
    let overrides = request.overrides();
    let stage = |run: fn(&Study, &Context, &Overrides) -> Result<()>| {
        let study = request.study(bridge)?;
        let folder = request.folder(&study);
        run(&study, &request.context(folder.clone(), bridge)?, &overrides).map(|()| Answer::Folder(folder))
    };
    let words = |tell: fn(&Study) -> Result<String>| tell(&request.study(bridge)?).map(Answer::Text);

    let (subject, out) = (Path::new(&request.subject), request.out.clone().unwrap_or_default());
    let context = || request.context(out.clone(), bridge);
    let written = |()| Answer::Folder(out.clone());
    let Request { outputs, inputs, cost, effect, parameters, .. } = request;
    match command {
        "run" => stage(analysis::run),
        "simulate" => stage(analysis::simulate),
        "calibrate" => stage(analysis::calibrate),
        "profile" => stage(analysis::profile),
        "lhs" => stage(analysis::lhs),
        "prcc" => stage(analysis::prcc),
        "decide" => stage(analysis::decide),
        "sweep" => stage(analysis::sweep),
        "sobol" => stage(analysis::sobol),
        "morris" => stage(analysis::morris),
        "export desolve" => stage(|study, context, _| analysis::export_desolve(study, context)),
        "check" => words(analysis::check),
        "graphviz" => words(analysis::graphviz),
        "mermaid" => words(analysis::mermaid),

        "prcc of table" => {
            analysis::prcc_of_table(subject, outputs, inputs, &context()?, &overrides).map(written)
        }
        "prcc in memory" => {
            embedded::prcc_in_memory(&request.table(), outputs, inputs, &overrides, bridge).map(Answer::Table)
        }
        "decide on table" => {
            analysis::decide_on_table(subject, [cost, effect], parameters.as_deref(), &context()?, &overrides)
                .map(written)
        }
        "sample" => embedded::sample_in_memory(&request.table(), &overrides, bridge).map(Answer::Table),
        "report" => analysis::report(&context()?).map(written),
        "merge" => analysis::merge(&context()?).map(written),
        "export csv" => analysis::export_csv(subject, &context()?).map(written),
        "init" => bundled::copy(&request.subject, &out).map(drop).map(written),
        "list" => studies().map(Answer::Table),

        "table" => context()?.table(&request.subject).map(Answer::Table),
        "tables" => context()?.tables().map(Answer::Names),
        "manifests" => {
            let json = serde_json::to_string(&context()?.finished()?);
            json.map(Answer::Text).map_err(|cause| Error::Failed(cause.to_string()))
        }
        _ => refuse!("there is no command `{command}`"),
    }
}

fn studies() -> Result<Table> {
    let mut table = Table::default().texts(["study", "title"]);
    for name in bundled::names() {
        push_row!(table, name, bundled::open(name)?.title());
    }
    Ok(table)
}

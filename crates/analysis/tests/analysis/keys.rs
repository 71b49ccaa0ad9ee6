//! Every key of a study is changed in turn. Whatever it affects must be run again, so a folder that
//! held the old results must end up just as an empty one does.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use epical_analysis::{Context, Overrides, Result, Silent, Study};
use epical_store::{ALL_STAGES, RunFolder};
use rayon::prelude::*;

const MODEL: &str = "compartment S, I, R
parameter beta, gamma, size = 1000, low = 0.217, spare = 1
lever cut
initial S = size
initial I = 5 * spare
flow infection: S -> I at beta * (1 - cut) * I / size
flow I -> R at gamma
output sick = I
output new = infection
output cases = infection accumulated between observations";

const STUDY: &str = r#"title = "A"
description = "B"
model = "model.epi"
priors = "priors.csv"
constraints = []
correlations = []
conditions = { small = { size = 500 } }
seed = 1
outputs = ["sick", "cases"]
headline = ["total", "worst"]
[time]
start = 0
switch = 2
end = 12
unit = "day"
origin = 2020-01-01
first = 0
every = 2
[solver]
tolerance = 1e-5
floor = 1e-7
[read]
censored = "half"
[parameters]
size = 1000
[[targets]]
file = "targets.csv"
country = "A"
where = { sex = "both" }
series = { sick = "sick", cases = "cases" }
time = "date"
scale = { sick = 1 }
from = 1
to = 10
offset = 0
source = "C"
dates = "dmy"
[[validation]]
condition = "small"
file = "validation.csv"
encoding = "windows-1252"
decimal = "."
percent = "points"
[series.sick]
sd = 30
likelihood = "normal"
width = "sd"
[series.cases]
width = "sd"
[scenarios]
less = { label = "D", cut = 0.3 }
least = { cut = 0.6 }
[outcomes]
total = { total = "new", from = 2, to = 12, label = "E", unit = "F" }
worst = { peak = "sick" }
last = { value = "sick", at = 12 }
full = { crossing = "sick", level = 50, direction = "up" }
spent = { total = "sick", discount = 0.5 }
grown = { rise = "sick" }
bill = { formula = "spent + 900 * cut" }
[decide]
cost = "bill"
effect = "total"
harm = true
thresholds = [2]
groups = { both = ["beta", "gamma"] }
[calibrate]
method = "search"
draws = 300
fit = ["sick", "cases"]
accept = ["sick"]
rule = "envelope"
relative_sd = 0.5
refine = 1
ranges = { beta = [0.5, 1.5] }
[smc]
draws = 40
repeats = 2
priors = "table"
[lhs]
draws = 12
vary_from = "start"
fitted = "ranges"
[prcc]
scenario = "less"
[sobol]
draws = 4
[morris]
draws = 3
[sweeps.one]
label = "G"
vary = { cut = { from = 0, to = 0.5, count = 2 }, gamma = [0.2, 0.4] }
grid = false
scenarios = ["status_quo"]
outcomes = ["total"]
draws = 2
published = { cut = [1, 2] }
[published]
source = "H"
note = "I"
prcc = "prcc.csv"
outcomes = "impacts.csv"
"#;

const TARGETS: &str = "country,sex,date,day,sick,sick_lo,sick_hi,cases
A,both,03/01/2020,3,20,1,60,25
A,both,05/01/2020,5,60,9,200,<140
A,both,09/01/2020,9,300,100,500,500
A,male,03/01/2020,3,10,1,60,12
A,male,09/01/2020,9,150,90,400,260
B,both,03/01/2020,3,30,1,90,35
B,both,09/01/2020,9,200,90,400,400
";

const FILES: [(&str, &str); 12] = [
    ("model.epi", MODEL),
    (
        "priors.csv",
        "name,value,min,max,family,fitted\nbeta,1,0.4,2,uniform,yes\ngamma,0.3,0.2,0.4,uniform,\nspare,1,0.9,1.1,uniform,\n",
    ),
    (
        "priors-2.csv",
        "name,value,min,max,family,fitted\nbeta,1,0.4,2,uniform,yes\ngamma,0.3,0.2,0.5,uniform,\n",
    ),
    ("targets.csv", TARGETS),
    (
        "targets-2.csv",
        "country,sex,date,sick,sick_lo,sick_hi,cases\nA,both,03/01/2020,20,1,60,25\nA,both,08/01/2020,200,9,400,300\n",
    ),
    ("validation.csv", "output,time,value,source\nnew,4,\"1,500\",é\nnew,6,50%,é\n"),
    ("prcc.csv", "parameter,outcome,prcc\nbeta,total,0.9\ngamma,total,-0.5\n"),
    ("prcc-2.csv", "parameter,outcome,prcc\nbeta,total,0.8\ngamma,total,-0.5\n"),
    ("impacts.csv", "scenario,outcome,value\nless,total,500\n"),
    ("impacts-2.csv", "scenario,outcome,value\nless,total,400\n"),
    (
        "y.sh",
        "awk -F, 'NR == 1 { print \"draw,time,y,z\"; next } { print $1 \",1,\" $2 * '$(cat $1)' \",\" $3 }'",
    ),
    ("two", "2"),
];

/// The old text and the new. Each must change some result.
const EDITS: &[(&str, &str)] = &[
    ("title = \"A\"", "title = \"Z\""),
    ("description = \"B\"", "description = \"Z\""),
    ("model = \"model.epi\"", "model = \"model-2.epi\""),
    ("priors = \"priors.csv\"", "priors = \"priors-2.csv\""),
    ("seed = 1", "seed = 2"),
    ("outputs = [\"sick\", ", "outputs = ["),
    ("headline = [\"total\", \"worst\"]", "headline = [\"total\"]"),
    ("start = 0", "start = -1"),
    ("switch = 2", "switch = 3"),
    ("end = 12", "end = 14"),
    ("unit = \"day\"", "unit = \"days\""),
    ("origin = 2020-01-01", "origin = 2019-12-31"),
    ("first = 0", "first = 1"),
    ("every = 2", "every = 3"),
    ("tolerance = 1e-5", "tolerance = 1e-7"),
    ("floor = 1e-7", "floor = 1"),
    ("censored = \"half\"", "censored = \"limit\""),
    ("[parameters]\nsize = 1000", "[parameters]\nsize = 900"),
    ("file = \"targets.csv\"", "file = \"targets-2.csv\""),
    ("country = \"A\"", "country = \"B\""),
    ("where = { sex = \"both\" }", "where = { sex = \"male\" }"),
    ("series = { sick = \"sick\", cases = \"cases\" }", "series = { sick = \"sick\", cases = \"sick\" }"),
    ("time = \"date\"", "time = \"day\""),
    ("scale = { sick = 1 }", "scale = { sick = 1.1 }"),
    ("from = 1\n", "from = 3\n"),
    ("to = 10", "to = 7"),
    ("offset = 0", "offset = 0.5"),
    ("source = \"C\"", "source = \"Z\""),
    ("encoding = \"windows-1252\"", "encoding = \"windows-1251\""),
    ("decimal = \".\"", "decimal = \",\""),
    ("percent = \"points\"", "percent = \"fraction\""),
    ("sd = 30", "sd = 60"),
    ("constraints = []", "constraints = [\"beta <= size\", \"gamma >= low\"]"),
    ("correlations = []", "correlations = [{ between = [\"gamma\", \"spare\"], rank = 0.8 }]"),
    ("conditions = { small = { size = 500 } }", "conditions = { small = { size = 400 } }"),
    ("condition = \"small\"", ""),
    ("label = \"D\"", "label = \"Z\""),
    ("cut = 0.3", "cut = 0.4"),
    ("total = \"new\"", "averted = \"new\""),
    ("spent = { total", "lost = { percent_averted = \"new\" }\nspent = { total"),
    ("peak = \"sick\"", "peak = \"new\""),
    ("value = \"sick\"", "percent_fall = \"sick\""),
    ("peak = \"sick\"", "peak_time = \"sick\""),
    ("crossing = \"sick\"", "crossing = \"new\""),
    ("rise = \"sick\"", "rise = \"sick\", from = 5"),
    ("discount = 0.5", "discount = 0.9"),
    ("formula = \"spent + 900", "formula = \"spent + 800"),
    ("cost = \"bill\"", "cost = \"spent\""),
    ("effect = \"total\"", "effect = \"worst\""),
    ("harm = true", "harm = false"),
    ("thresholds = [2]", "thresholds = [3]"),
    ("groups = { both", "groups = { two"),
    ("level = 50", "level = 60"),
    ("direction = \"up\"", "direction = \"down\""),
    ("from = 2", "from = 4"),
    ("to = 12", "to = 11"),
    ("at = 12", "at = 11"),
    ("label = \"E\"", "label = \"Z\""),
    ("unit = \"F\"", "unit = \"Z\""),
    ("method = \"search\"", "method = \"smc\""),
    ("draws = 300", "draws = 400"),
    ("fit = [\"sick\", \"cases\"]", "fit = [\"sick\"]"),
    ("accept = [\"sick\"]", "accept = []"),
    ("rule = \"envelope\"", "rule = \"each\""),
    ("relative_sd = 0.5", "relative_sd = 0.1"),
    ("refine = 1", "refine = 0"),
    ("ranges = { beta = [0.5, 1.5] }", "ranges = { beta = [0.6, 1.5] }"),
    ("draws = 12", "draws = 13"),
    ("vary_from = \"start\"", "vary_from = \"switch\""),
    ("fitted = \"ranges\"", "fitted = \"accepted\""),
    ("scenario = \"less\"", "scenario = \"least\""),
    ("[sobol]\ndraws = 4", "[sobol]\ndraws = 5"),
    ("[morris]\ndraws = 3", "[morris]\ndraws = 4"),
    ("label = \"G\"", "label = \"Z\""),
    ("vary = { cut = { from = 0,", "vary = { cut = { from = 0.1,"),
    ("count = 2 }, gamma = [0.2, 0.4]", "count = 2 }, gamma = [0.2, 0.3]"),
    (
        "grid = false\nscenarios = [\"status_quo\"]\noutcomes = [\"total\"]\ndraws = 2\npublished = { cut = [1, 2] }",
        "grid = true",
    ),
    ("scenarios = [\"status_quo\"]", "scenarios = [\"less\"]"),
    ("outcomes = [\"total\"]", "outcomes = [\"worst\"]"),
    ("draws = 2\n", "draws = 3\n"),
    ("published = { cut = [1, 2] }", "published = { cut = [1, 3] }"),
    ("source = \"H\"", "source = \"Z\""),
    ("note = \"I\"", "note = \"Z\""),
    ("prcc = \"prcc.csv\"", "prcc = \"prcc-2.csv\""),
    ("outcomes = \"impacts.csv\"", "outcomes = \"impacts-2.csv\""),
];

/// These act only under `method = "smc"`.
const SMC_EDITS: &[(&str, &str)] = &[
    ("likelihood = \"normal\"", "likelihood = \"negative-binomial\""),
    ("width = \"sd\"", "width = 50"),
    ("[smc]\ndraws = 40", "[smc]\ndraws = 44"),
    ("repeats = 2", "repeats = 3"),
    ("priors = \"table\"", "priors = \"search\""),
];

const PROGRAM_STUDY: &str = r#"priors = "priors.csv"
[time]
start = 0
first = 1
end = 1
[lhs]
draws = 6
[program]
command = ["sh", "y.sh", "two"]
outputs = ["y", "z"]
"#;

const PROGRAM_EDITS: &[(&str, &str)] = &[
    ("command = [\"sh\", \"y.sh\", \"two\"]", "command = [\"sh\", \"y.sh\", \"three\"]"),
    ("outputs = [\"y\", \"z\"]", "outputs = [\"y\"]"),
];

/// `batch` and `timeout` change no number. `files`, and `sheet`, `dates`, `weeks` and their like, only lead to what is read,
/// which is hashed itself. A `function` is told apart by its code and its answers.
/// `filters` and `set` are the code's names for `where` and a scenario's levers.
const NOT_EDITED: [&str; 14] = [
    "output",
    "weeks",
    "period",
    "place",
    "sum",
    "cumulative",
    "function",
    "batch",
    "timeout",
    "files",
    "sheet",
    "dates",
    "filters",
    "set",
];

/// The hash of every table and the words of every stage, and the labels that the report takes.
type Contents = BTreeMap<String, String>;

fn contents(folder: &Path, stages: &[&str]) -> Contents {
    let mut contents = Contents::new();
    for stage in stages {
        let Some(manifest) = RunFolder::new(folder).manifest(stage).unwrap() else { continue };
        contents.extend(manifest.files.clone().into_iter().filter(|(file, _)| !file.contains("/inputs/")));
        let published: [String; 2] = manifest.get("published");
        contents.insert(
            format!("{stage} words"),
            format!("{} {:?} {published:?}", manifest.summary, manifest.notes),
        );
        if *stage == "simulate" {
            contents.insert("labels".into(), format!("{:?}", manifest.study));
        }
    }
    contents
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().flatten() {
        let to = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to)
        } else {
            _ = fs::copy(entry.path(), to).unwrap()
        }
    }
}

type Stage = fn(&Study, &Context, &Overrides) -> Result<()>;

/// Writes the study and its files, and runs one stage, or all, into `out`.
fn run(home: &Path, text: &str, out: &str, stage: Stage) -> Result<()> {
    for (name, text) in FILES {
        fs::write(home.join(name), text).unwrap();
    }
    fs::write(home.join("model-2.epi"), MODEL.replace("I = 5", "I = 6")).unwrap();
    fs::write(home.join("three"), "3").unwrap();
    fs::write(home.join("s.toml"), text).unwrap();
    let study = Study::open(home.join("s.toml").to_str().unwrap(), &[])?;
    stage(&study, &Context::new(home.join(out), &Silent)?, &Overrides::default())
}

fn check_edits(study: &str, edits: &[(&str, &str)]) {
    let original = tempfile::tempdir().unwrap();
    run(original.path(), study, "old", epical_analysis::run).unwrap();
    let old = original.path().join("old");

    edits.par_iter().for_each(|(from, to)| {
        assert!(study.contains(from), "{from}");
        let (home, edited) = (tempfile::tempdir().unwrap(), study.replacen(from, to, 1));
        let home = home.path();
        run(home, &edited, "fresh", epical_analysis::run).unwrap_or_else(|error| panic!("{to}: {error}"));
        let fresh = |stages| contents(&home.join("fresh"), stages);
        assert_ne!(fresh(ALL_STAGES), contents(&old, ALL_STAGES), "`{to}` changes nothing");

        copy_folder(&old, &home.join("reused"));
        run(home, &edited, "reused", epical_analysis::run).unwrap();
        assert_eq!(contents(&home.join("reused"), ALL_STAGES), fresh(ALL_STAGES), "after `{to}`");

        // A later stage by itself must refuse the earlier ones, or bring them up to date.
        let alone: [(&[&str], Stage); 2] =
            [(&["lhs"], epical_analysis::lhs), (&["prcc"], epical_analysis::prcc)];
        for (name, stage) in alone {
            copy_folder(&old, &home.join(name[0]));
            match run(home, &edited, name[0], stage) {
                Ok(()) => assert_eq!(contents(&home.join(name[0]), name), fresh(name), "after `{to}`"),
                Err(error) => assert!(error.to_string().contains("inputs have changed"), "{to}: {error}"),
            }
        }
    });
}

#[test]
fn whatever_a_key_affects_is_run_again() {
    check_edits(STUDY, EDITS);
}

#[test]
fn whatever_a_key_of_the_posterior_affects_is_run_again() {
    check_edits(&STUDY.replace("method = \"search\"", "method = \"smc\""), SMC_EDITS);
}

#[cfg(unix)]
#[test]
fn whatever_a_key_of_a_program_affects_is_run_again() {
    check_edits(PROGRAM_STUDY, PROGRAM_EDITS);
}

/// A new key must be added to the edits above.
#[test]
fn every_key_is_among_the_edits() {
    let words = |text: &'static str| text.split(|c: char| !c.is_alphanumeric() && c != '_');
    let mut covered: BTreeSet<&str> = NOT_EDITED.into();
    for (from, to) in [EDITS, SMC_EDITS, PROGRAM_EDITS].concat() {
        covered.extend(words(from).chain(words(to)));
    }
    for section in STUDY.lines().chain(PROGRAM_STUDY.lines()).filter(|line| line.starts_with('[')) {
        covered.extend(words(section));
    }

    let source = include_str!("../../../study/src/file.rs");
    let mut missing = BTreeSet::new();
    for line in
        source.lines().filter(|line| !line.contains("//") && !line.contains("fn ") && !line.contains('$'))
    {
        let mut before_colons: Vec<&str> = line.split(": ").collect();
        before_colons.pop();
        missing.extend(before_colons.into_iter().filter_map(|text| words(text).next_back()));
    }
    assert!(missing.contains("vary_from"), "the keys were not found");
    missing.retain(|key| !covered.contains(key));
    assert!(missing.is_empty(), "{missing:?}");
}

//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use epical_store::{Censored, DateOrder, Decimal, Percent, ReadOptions};
use epical_study::parts::{MOST_DRAWS, finite};

/// Calibration and uncertainty analysis for compartmental disease models.
#[derive(Parser)]
#[command(
    name = "epical",
    bin_name = "epical",
    version,
    after_help = "Start with `epical run rural-tbhiv`, or `epical init my-study`."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run every stage that the study defines, and write the report
    Run(Run),
    /// Validate a study without running it, and say what is in it
    Check(Check),
    /// Run the model once for each scenario, at the base values
    Simulate(Simulate),
    /// Fit the model to its targets
    Calibrate(Calibrate),
    /// Sample the uncertain parameters by Latin hypercube
    Lhs(Lhs),
    /// Rank the parameters of a run, or the columns of any table, by partial rank correlation
    Prcc(Prcc),
    /// Weigh costs against effects: the frontier, acceptability and the value of information
    Decide(Decide),
    /// Vary levers or parameters over chosen values
    Sweep(Sweep),
    /// Share out the variance of each outcome: first-order and total Sobol indices
    Sobol(Global),
    /// Find which fitted parameters the data determine, by profile likelihood
    Profile(Profile),
    /// Screen the parameters by Morris's elementary effects
    Morris(Global),
    /// Write a Latin hypercube for a priors table, to run elsewhere
    Sample(Sample),
    /// Write report.html and its figures from a run folder
    Report { dir: PathBuf },
    /// Print one of a run's tables as CSV, or list them
    Table(Table),
    /// Write a run's results as CSV, or a study's model for R's deSolve
    Export(Export),
    /// Join the shards in a run folder into the results of one whole run
    Merge(Merge),
    /// Write a small working study to edit
    Init {
        dir: PathBuf,
        /// The bundled study to copy
        #[arg(long, value_name = "STUDY", default_value = "boarding-school")]
        from: String,
    },
    /// Show the bundled studies
    List,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args, Clone)]
pub struct Subject {
    /// A study file, a folder with study.toml in it, or the name of a bundled study
    pub study: String,
    /// The run folder [default: runs/<study>]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Hold a parameter at a value from the start, in every scenario that does not set it
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, f64)>,
    /// Run again even if the finished results could be reused
    #[arg(long)]
    pub force: bool,
}

#[derive(Args, Clone, Default)]
pub struct Sampling {
    /// How many draws [default: the study's]
    #[arg(long, value_name = "N", value_parser = draws, allow_negative_numbers = true)]
    pub draws: Option<usize>,
    /// The seed of the random numbers [default: the study's, or 1]
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args, Clone, Copy, Default)]
pub struct Threads {
    /// How many threads [default: one for each core]
    #[arg(long, value_name = "T", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Clusters")]
pub struct Cluster {
    /// Do only part I of N, for `epical merge` to join
    #[arg(long, value_name = "I/N", value_parser = shard, conflicts_with = "slurm")]
    pub shard: Option<(usize, usize)>,
    /// Submit the missing ones of N shards, and their merge, with sbatch
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    pub slurm: Option<u16>,
    /// Let at most this many of the shards run at once
    #[arg(long, value_name = "K", requires = "slurm", value_parser = clap::value_parser!(u16).range(1..))]
    pub throttle: Option<u16>,
    /// Options for sbatch, after `--`
    #[arg(last = true, value_name = "SBATCH OPTIONS", requires = "slurm")]
    pub sbatch: Vec<String>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub subject: Subject,
    #[command(flatten)]
    pub sampling: Sampling,
    /// Draws for `lhs` alone. --draws applies to both `calibrate` and `lhs`
    #[arg(long, value_name = "N", value_parser = draws)]
    pub lhs_draws: Option<usize>,
    /// How to calibrate [default: the study's, or posterior]
    #[arg(long)]
    pub method: Option<Method>,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub subject: Subject,
    /// Print the model's flow diagram in this language, and nothing else
    #[arg(long)]
    pub diagram: Option<DiagramLanguage>,
}

#[derive(ValueEnum, Clone, Copy)]
pub enum DiagramLanguage {
    #[value(alias = "dot")]
    Graphviz,
    Mermaid,
}

#[derive(Args, Clone, Default)]
pub struct Choice {
    /// Run only this scenario (repeatable) [default: all]
    #[arg(long, value_name = "NAME")]
    pub scenario: Vec<String>,
    /// Use this priors table instead of the study's or the calibrated one
    #[arg(long, value_name = "FILE")]
    pub priors: Option<PathBuf>,
}

#[derive(Args)]
pub struct Simulate {
    #[command(flatten)]
    pub subject: Subject,
    #[command(flatten)]
    pub choice: Choice,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(ValueEnum, Clone, Copy)]
pub enum Method {
    /// The fit of greatest likelihood from many starts, then the posterior around it
    Posterior,
    /// Random search, then refinement: on z-scored least squares unless a likelihood is named
    Search,
    /// Bayesian, by sequential Monte Carlo
    Smc,
}

#[derive(Args)]
pub struct Calibrate {
    #[command(flatten)]
    pub subject: Subject,
    #[command(flatten)]
    pub sampling: Sampling,
    /// Stop after the random search
    #[arg(long)]
    pub no_refine: bool,
    /// How to calibrate [default: the study's, or posterior]
    #[arg(long)]
    pub method: Option<Method>,
    /// The rule by which a draw is accepted [default: the study's, or envelope]
    #[arg(long)]
    pub rule: Option<Rule>,
    #[command(flatten)]
    pub cluster: Cluster,
}

#[derive(Args)]
pub struct Profile {
    #[command(flatten)]
    pub subject: Subject,
    /// Seeds the search for the best fit [default: the study's]
    #[arg(long)]
    pub seed: Option<u64>,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(ValueEnum, Clone, Copy)]
pub enum Rule {
    /// Between the lowest lower bound and the highest upper bound of each series
    Envelope,
    /// Each point within its own bounds
    Each,
}

#[derive(ValueEnum, Clone, Copy)]
pub enum Fitted {
    /// Each from its own calibrated range
    Ranges,
    /// Together, from the accepted draws
    Accepted,
    /// Together, from the posterior
    Posterior,
}

/// The libraries know nothing of clap, so a flag's choices are declared again here for its help.
macro_rules! same_choices {
    ($($name:ident: $($choice:ident),+;)+) => {$(
        impl From<$name> for epical_analysis::$name {
            fn from(choice: $name) -> Self {
                match choice { $($name::$choice => Self::$choice),+ }
            }
        }
    )+};
}

same_choices! {
    Method: Posterior, Search, Smc;
    Rule: Envelope, Each;
    Fitted: Ranges, Accepted, Posterior;
}

#[derive(Args)]
pub struct Lhs {
    #[command(flatten)]
    pub subject: Subject,
    #[command(flatten)]
    pub sampling: Sampling,
    #[command(flatten)]
    pub choice: Choice,
    /// Where the fitted parameters come from [default: the study's, or ranges]
    #[arg(long, conflicts_with = "priors")]
    pub fitted: Option<Fitted>,
    #[command(flatten)]
    pub cluster: Cluster,
}

#[derive(Args)]
#[command(mut_arg("study", |arg| arg.value_name("STUDY|TABLE").help("A study, or with --outputs a table")))]
pub struct Prcc {
    #[command(flatten)]
    pub subject: Subject,
    /// The scenario whose outcomes are ranked [default: the study's, or the first after the status quo]
    #[arg(long, value_name = "NAME", conflicts_with = "outputs")]
    pub scenario: Option<String>,
    /// Compare with published coefficients, in the columns parameter, outcome and prcc
    #[arg(long, value_name = "CSV")]
    pub compare: Option<PathBuf>,
    /// The table's columns to explain
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "out", conflicts_with = "set")]
    pub outputs: Vec<String>,
    /// The table's columns to explain them by [default: all its other numbers]
    #[arg(long, value_name = "X,Y", value_delimiter = ',', requires = "outputs")]
    pub inputs: Vec<String>,
    #[command(flatten)]
    pub threads: Threads,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
#[command(mut_arg("study", |arg| arg.value_name("STUDY|TABLE").help("A study, or with --cost and --effect a table with a row for each draw and scenario")))]
pub struct Decide {
    #[command(flatten)]
    pub subject: Subject,
    /// What a unit of effect is worth. The first leads the report [default: the study's, or a range]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = threshold, allow_negative_numbers = true)]
    pub threshold: Vec<f64>,
    /// The table's column of costs
    #[arg(long, value_name = "COLUMN", requires_all = ["effect", "out"], conflicts_with = "set")]
    pub cost: Option<String>,
    /// The table's column of effects
    #[arg(long, value_name = "COLUMN", requires = "cost")]
    pub effect: Option<String>,
    /// Less of the effect is better, as with DALYs or deaths
    #[arg(long)]
    pub harm: bool,
    /// A table of each draw's parameters, for the value of learning them
    #[arg(long, value_name = "TABLE", requires = "cost")]
    pub parameters: Option<PathBuf>,
    /// Value these parameters together as well (repeatable)
    #[arg(long, value_name = "NAME=A,B", value_parser = group)]
    pub group: Vec<(String, Vec<String>)>,
    #[command(flatten)]
    pub threads: Threads,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Sweep {
    #[command(flatten)]
    pub subject: Subject,
    #[command(flatten)]
    pub sampling: Sampling,
    #[command(flatten)]
    pub choice: Choice,
    /// Run only this one of the study's sweeps (repeatable) [default: all]
    #[arg(long, value_name = "SWEEP", conflicts_with = "vary")]
    pub name: Vec<String>,
    /// Values to try, or NAME=FROM:TO:COUNT (repeatable). --draws adds uncertainty bands
    #[arg(long, value_name = "NAME=V1,V2,...")]
    pub vary: Vec<String>,
    /// Try every combination, instead of one name at a time
    #[arg(long, requires = "vary")]
    pub grid: bool,
    #[command(flatten)]
    pub cluster: Cluster,
}

#[derive(Args)]
#[command(mut_arg("draws", |arg| arg.help("How many blocks of draws; each takes about one draw for each group")))]
pub struct Global {
    #[command(flatten)]
    pub subject: Subject,
    #[command(flatten)]
    pub sampling: Sampling,
    /// The scenario whose outcomes are analysed [default: as for prcc]
    #[arg(long, value_name = "NAME")]
    pub scenario: Option<String>,
    /// Use this priors table instead of the study's or the calibrated one
    #[arg(long, value_name = "FILE")]
    pub priors: Option<PathBuf>,
    #[command(flatten)]
    pub cluster: Cluster,
}

#[derive(Args)]
#[command(mut_arg("draws", |arg| arg.help("How many draws [default: 1000]")))]
pub struct Sample {
    /// A priors table
    pub priors: PathBuf,
    /// The file to write: .csv or .parquet
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    /// Replace FILE if it is there
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    pub sampling: Sampling,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
#[command(mut_arg("study", |arg| arg.value_name("DIR|STUDY").help("A run folder for csv, or a study for desolve")))]
pub struct Export {
    #[command(flatten)]
    pub subject: Subject,
    #[arg(long)]
    pub to: ExportFormat,
}

#[derive(ValueEnum, Clone, Copy)]
pub enum ExportFormat {
    /// Every Parquet file of a run folder, under DIR/csv
    Csv,
    /// The model in C with an R script, under DIR/desolve
    Desolve,
}

#[derive(Args)]
pub struct Table {
    /// A run folder
    pub dir: PathBuf,
    /// Such as lhs/summary
    pub name: Option<String>,
    /// Print each column's type instead: number, integer, text or flag
    #[arg(long, requires = "name")]
    pub types: bool,
}

#[derive(Args)]
pub struct Merge {
    pub dir: PathBuf,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Reading tables")]
pub struct Reading {
    /// The sheet of a workbook
    #[arg(long)]
    sheet: Option<String>,
    /// The encoding of a text file, such as windows-1251
    #[arg(long)]
    encoding: Option<String>,
    /// The decimal mark: . or ,
    #[arg(long, value_parser = word::<Decimal>)]
    decimal: Option<Decimal>,
    /// The order within dates: dmy or mdy
    #[arg(long, value_parser = word::<DateOrder>)]
    dates: Option<DateOrder>,
    /// What <0.1 means: missing, half or limit
    #[arg(long, value_parser = word::<Censored>)]
    censored: Option<Censored>,
    /// What 12% means: fraction (0.12) or points (12)
    #[arg(long, value_parser = word::<Percent>)]
    percent: Option<Percent>,
}

impl Reading {
    pub fn options(&self) -> ReadOptions {
        let Self { sheet, encoding, decimal, dates, censored, percent } = self.clone();
        ReadOptions { sheet, encoding, decimal, dates, censored, percent }
    }
}

/// A flag takes the same words as the setting in a study file.
fn word<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, String> {
    serde_json::from_value(text.into()).map_err(|cause| cause.to_string())
}

fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok((name.trim().to_owned(), finite(value)?))
}

fn threshold(text: &str) -> Result<f64, String> {
    if text.len() == 3 && text.starts_with('0') && !text.contains('.') {
        return Err("a comma parts one threshold from the next, so write 20,000 as 20000".into());
    }
    finite(text)
}

fn group(text: &str) -> Result<(String, Vec<String>), String> {
    let (name, members) = text.split_once('=').ok_or("write NAME=A,B")?;
    // The commas of `rate[young, male]` do not part members.
    let mut depth = 0;
    let parts = |c: char| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        c == ',' && depth == 0
    };
    Ok((name.trim().to_owned(), members.split(parts).map(|member| member.trim().to_owned()).collect()))
}

fn draws(text: &str) -> Result<usize, String> {
    let count = finite(&text.replace('_', ""))?;
    if count.fract() != 0.0 || count < 1.0 || count > MOST_DRAWS as f64 {
        return Err(format!("it must be a whole number from 1 to the limit of {MOST_DRAWS}"));
    }
    Ok(count as usize)
}

fn shard(text: &str) -> Result<(usize, usize), String> {
    let numbers =
        text.split_once('/').and_then(|(part, parts)| Some((part.parse().ok()?, parts.parse().ok()?)));
    numbers
        .filter(|&(part, parts)| 1 <= part && part <= parts && parts <= 10_000)
        .ok_or_else(|| "write I/N, with I from 1 to N, and N at most 10000".into())
}

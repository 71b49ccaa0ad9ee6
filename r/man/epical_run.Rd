\name{epical_run}
\alias{epical_run}
\alias{epical_simulate}
\alias{epical_calibrate}
\alias{epical_profile}
\alias{epical_lhs}
\alias{epical_sweep}
\alias{epical_sobol}
\alias{epical_morris}
\title{Run a Study, or One of Its Stages}
\description{
  \describe{
    \item{\code{epical_run}}{Runs every stage that the study defines, and writes the report.}
    \item{\code{epical_simulate}}{Runs each scenario once, at the base values.}
    \item{\code{epical_calibrate}}{Fits the model to its targets.}
    \item{\code{epical_profile}}{Finds which fitted parameters the data determine, by profile likelihood.}
    \item{\code{epical_lhs}}{Runs Latin hypercube draws through the scenarios.}
    \item{\code{epical_sweep}}{Varies levers or parameters over chosen values.}
    \item{\code{epical_sobol}}{Shares out the variance of each outcome.}
    \item{\code{epical_morris}}{Screens the parameters by their elementary effects.}
  }
  If the study has targets, the last four use the run folder's calibration, and calibrate first if there is
  none.
}
\usage{
epical_run(study, out = NULL, draws = NULL, seed = NULL, threads = NULL,
  set = NULL, force = FALSE, lhs_draws = NULL, method = NULL)

epical_simulate(study, out = NULL, threads = NULL,
  set = NULL, force = FALSE, scenario = NULL, priors = NULL)

epical_calibrate(study, out = NULL, draws = NULL, seed = NULL, threads = NULL,
  set = NULL, force = FALSE, method = NULL, rule = NULL, no_refine = FALSE,
  shard = NULL, slurm = NULL, throttle = NULL, sbatch = NULL)

epical_profile(study, out = NULL, seed = NULL, threads = NULL,
  set = NULL, force = FALSE)

epical_lhs(study, out = NULL, draws = NULL, seed = NULL, threads = NULL,
  set = NULL, force = FALSE, scenario = NULL, priors = NULL, fitted = NULL,
  shard = NULL, slurm = NULL, throttle = NULL, sbatch = NULL)

epical_sweep(study, out = NULL, draws = NULL, seed = NULL, threads = NULL,
  set = NULL, force = FALSE, scenario = NULL, priors = NULL,
  vary = NULL, grid = FALSE, name = NULL,
  shard = NULL, slurm = NULL, throttle = NULL, sbatch = NULL)

epical_sobol(study, out = NULL, draws = NULL, seed = NULL, threads = NULL,
  set = NULL, force = FALSE, scenario = NULL, priors = NULL,
  shard = NULL, slurm = NULL, throttle = NULL, sbatch = NULL)

epical_morris(study, out = NULL, draws = NULL, seed = NULL, threads = NULL,
  set = NULL, force = FALSE, scenario = NULL, priors = NULL,
  shard = NULL, slurm = NULL, throttle = NULL, sbatch = NULL)
}
\arguments{
  \item{study}{A study file, a folder with \file{study.toml} in it, a name from \code{\link{epical_list}},
    or an \code{\link{epical_study}}.}
  \item{out}{The run folder, or an earlier run. By default \file{runs/<study>} under the working directory.}
  \item{draws}{How many draws; by default the study's. In \code{epical_run} it applies to the calibration
    and the Latin hypercube. In a sweep it adds uncertainty bands. For Sobol and Morris it counts blocks.}
  \item{seed}{By default the study's, or 1. \code{\link{set.seed}} has no effect.}
  \item{threads}{How many threads. By default one for each core. The results are the same for any number.}
  \item{set}{Parameters to hold at a value from the start, such as \code{c(beta = 2)}.}
  \item{force}{Run again even if finished results could be reused.}
  \item{lhs_draws}{Draws for the Latin hypercube alone.}
  \item{method}{How to calibrate: \code{"posterior"}, \code{"search"} or \code{"smc"}.}
  \item{rule}{How the search accepts a draw: \code{"envelope"} or \code{"each"}.}
  \item{no_refine}{Stop after the random search.}
  \item{scenario}{The scenarios to run; by default all. For Sobol and Morris, the one to analyse.}
  \item{priors}{A data frame or file to use in place of the study's priors or the calibrated ones.}
  \item{fitted}{Where the fitted parameters are drawn from: \code{"posterior"}, \code{"accepted"} or
    \code{"ranges"}.}
  \item{vary}{Values to try in place of the study's sweeps, such as \code{list(beta = c(1, 2, 3))} or
    \code{list(beta = list(from = 1, to = 3, count = 5))}.}
  \item{grid}{Try every combination in \code{vary}, instead of one name at a time.}
  \item{name}{Which of the study's sweeps to run; by default all.}
  \item{shard}{\code{c(i, n)} does only part i of n, for \code{\link{epical_merge}} to join.}
  \item{slurm}{Submit this many shards, and their merge, to Slurm. The study and any priors must be files.}
  \item{throttle}{How many of those shards may run at once.}
  \item{sbatch}{Options for \command{sbatch}, such as \code{c("--time=30", "--cpus-per-task=8")}.}
}
\value{
  A run, of the class \code{epical_run}. It prints its findings, its \code{folder} is the run folder, and
  \code{\link{epical_table}} reads its tables.
}
\seealso{
  \code{\link{epical_prcc}}, \code{\link{epical_decide}} and \code{\link{epical_report}};
  \link{epical-package} for errors and resuming.
}
\examples{
if (!is.null(epical_program(required = FALSE))) withAutoprint({
  run <- epical_run("boarding-school", out = tempfile(), lhs_draws = 200, threads = 2)
  run
  as.data.frame(run)

  sweep <- epical_sweep("boarding-school", out = run, threads = 2,
    vary = list(distancing = c(0, 0.25, 0.5)))
  epical_table(sweep, "sweep/outcomes")
})
}

\name{epical_report}
\alias{epical_report}
\alias{epical_export}
\alias{epical_merge}
\title{Report, Export or Merge a Run}
\description{
  \code{epical_report} writes \file{report.html} and its figures from the stored results.
  \code{epical_export} writes a run's tables as CSV, or a study's model for deSolve.
  \code{epical_merge} joins the shards in a folder into the results of one whole run.
}
\usage{
epical_report(run, open = interactive())

epical_export(x, to = "csv", out = NULL, set = NULL, force = FALSE)

epical_merge(run, threads = NULL)
}
\arguments{
  \item{run}{A run, or the path of a run folder.}
  \item{open}{Show the report in a browser.}
  \item{x}{For \code{"csv"}, a run or its folder. For \code{"desolve"}, a study.}
  \item{to}{\code{"csv"} or \code{"desolve"}, which also names the folder that is written.}
  \item{out}{Where that folder goes. By default in the run folder.}
  \item{set}{Parameters to hold at a value from the start, such as \code{c(beta = 2)}.}
  \item{force}{Run again even if finished results could be reused.}
  \item{threads}{How many threads. By default one for each core. The results are the same for any number.}
}
\value{
  \code{epical_report} returns the path of the page, and \code{epical_export} that of the folder, invisibly.
  \code{epical_merge} returns a run.
}
\examples{
if (!is.null(epical_program(required = FALSE))) withAutoprint({
  out <- tempfile()
  for (part in 1:2) {
    epical_calibrate("boarding-school", out, shard = c(part, 2), threads = 2)
  }
  run <- epical_merge(out, threads = 2)
  epical_report(run, open = FALSE)
  list.files(epical_export(run), recursive = TRUE)
})
}

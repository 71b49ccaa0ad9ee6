\name{epical_table}
\alias{epical_table}
\alias{as.data.frame.epical_run}
\alias{print.epical_run}
\title{Read the Results of a Run}
\description{Reads one of the tables in a run folder, or lists them.}
\usage{
epical_table(run, name = NULL)

\method{as.data.frame}{epical_run}(x, ...)

\method{print}{epical_run}(x, ...)
}
\arguments{
  \item{run}{A run, or the path of a run folder.}
  \item{name}{A table, such as \code{"lhs/summary"}.}
  \item{x}{A run.}
  \item{...}{Passed to \code{\link{as.data.frame}}, and ignored by \code{print}.}
}
\details{
  Tables stay in the folder, where a later run may replace them. Reading such a table through the earlier run
  is an error, so give runs that you compare an \code{out} each.

  Numbers are exactly those stored, and draws count from 0. \code{as.data.frame} gives the main table:
  \tabular{ll}{
    \code{epical_run}, \code{epical_lhs} \tab \code{lhs/summary} \cr
    \code{epical_simulate} \tab \code{simulate/series} \cr
    \code{epical_calibrate} \tab \code{calibrate/best}, whose last row is the best fit \cr
    \code{epical_profile} \tab \code{profile/intervals} \cr
    \code{epical_prcc} \tab \code{prcc/prcc} \cr
    \code{epical_sweep} \tab \code{sweep/summary} \cr
    \code{epical_sobol} \tab \code{sobol/sobol} \cr
    \code{epical_morris} \tab \code{morris/morris} \cr
    \code{epical_decide} \tab \code{decide/frontier} \cr
    \code{epical_merge} \tab That of the merged stage
  }
  If a study has nothing to sample, \code{epical_run} has that of its calibration, or else its simulation.
}
\value{A data frame; with no \code{name}, the names of the tables. \code{print} returns \code{x} invisibly.}
\examples{
if (!is.null(epical_program(required = FALSE))) withAutoprint({
  run <- epical_simulate("boarding-school", out = tempfile(), threads = 2)
  epical_table(run)
  epical_table(run, "simulate/outcomes")
  head(as.data.frame(run))
})
}

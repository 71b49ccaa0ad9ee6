\name{epical_prcc}
\alias{epical_prcc}
\title{Partial Rank Correlation Coefficients}
\description{
  Ranks the columns of any data frame, or the parameters of a study's Latin hypercube, by PRCC: the
  correlation of an input's ranks and an output's, after both are regressed on the ranks of the other inputs.
}
\usage{
epical_prcc(study, outputs = NULL, inputs = NULL, out = NULL, threads = NULL,
  set = NULL, force = FALSE, scenario = NULL, compare = NULL, read = NULL)
}
\arguments{
  \item{study}{With \code{outputs}, a data frame, a matrix, or a CSV, Parquet or xlsx file. Without, a study
    as for \code{\link{epical_lhs}}, whose draws are in \code{out}.}
  \item{outputs}{The names of the columns to explain.}
  \item{inputs}{The columns to explain them by. By default all other numbers, except \code{draw}.}
  \item{out}{The run folder, or an earlier run. For a study it is by default \file{runs/<study>}. A table needs
    one only for \code{\link{epical_report}} or to keep the comparison.}
  \item{threads}{How many threads. By default one for each core. The results are the same for any number.}
  \item{set}{For a study, the same as was given to \code{\link{epical_lhs}}.}
  \item{force}{Run again even if finished results could be reused.}
  \item{scenario}{The study's scenario whose outcomes are ranked. By default the first after the status quo.}
  \item{compare}{Published coefficients to set beside these, in the table \code{prcc/compare}: a data frame or
    file with the columns \code{parameter}, \code{outcome} and \code{prcc}.}
  \item{read}{How to read a file that is in doubt: a list with any of \code{sheet}, \code{encoding},
    \code{decimal}, \code{dates}, \code{censored} and \code{percent}.}
}
\details{Rows that lack a number, or whose \code{status} is not \code{"ok"}, are left out.}
\value{
  With \code{outputs}, a data frame with the columns \code{parameter}, \code{outcome}, \code{prcc},
  \code{lower} and \code{upper} (a 95\% interval), \code{p_value}, \code{n} and \code{monotone}.
  For a study, a run whose main table that is.
}
\seealso{\code{\link{epical_sample}}}
\examples{
if (!is.null(epical_program(required = FALSE))) withAutoprint({
  epical_prcc(swiss, outputs = "Fertility", threads = 2)
})
}

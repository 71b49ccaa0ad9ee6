\name{epical_decide}
\alias{epical_decide}
\title{Cost-Effectiveness and the Value of Information}
\description{Compares scenarios by their costs and effects, from a study or from draws of your own.}
\usage{
epical_decide(study, cost = NULL, effect = NULL, parameters = NULL,
  threshold = NULL, out = NULL, set = NULL, force = FALSE,
  harm = FALSE, groups = NULL)
}
\arguments{
  \item{study}{A study as for \code{\link{epical_run}}; or a data frame or file with the columns
    \code{draw} and \code{scenario}, and those that \code{cost} and \code{effect} name.}
  \item{cost, effect}{The names of the table's columns.}
  \item{parameters}{For a table, a data frame or file with \code{draw} and a column for each parameter.}
  \item{threshold}{What a unit of effect is worth: one number or several.}
  \item{out}{The run folder, or an earlier run. By default \file{runs/<study>} for a study, and a temporary
    folder for a table.}
  \item{set}{Parameters to hold at a value from the start, such as \code{c(beta = 2)}.}
  \item{force}{Run again even if finished results could be reused.}
  \item{harm}{Whether less of the effect is better, as with DALYs.}
  \item{groups}{Parameters to be valued together, such as \code{list(trial = c("efficacy", "waning"))}.}
}
\value{
  A run, with the tables \code{decide/frontier}, \code{decide/acceptability}, \code{decide/evpi} and, if there
  are parameters, \code{decide/evppi}. See \code{\link{epical_table}}.
}
\examples{
draws <- data.frame(
  draw = rep(1:100, 2),
  scenario = rep(c("usual", "screening"), each = 100),
  cost = c(rnorm(100, 100, 10), rnorm(100, 300, 30)),
  qalys = c(rnorm(100, 10, 0.1), rnorm(100, 10.4, 0.1))
)
if (!is.null(epical_program(required = FALSE))) withAutoprint({
  run <- epical_decide(draws, cost = "cost", effect = "qalys", threshold = c(250, 1000))
  as.data.frame(run)
})
}

\name{epical_sample}
\alias{epical_sample}
\title{Draw a Latin Hypercube}
\description{Draws parameters from a priors table, for a model that you run yourself.}
\usage{
epical_sample(priors, draws = NULL, seed = NULL, threads = NULL, out = NULL,
  force = FALSE, read = NULL)
}
\arguments{
  \item{priors}{A data frame or file, as for \code{\link{epical_study}}.}
  \item{draws}{How many draws. By default 1000.}
  \item{seed}{By default 1. \code{\link{set.seed}} has no effect.}
  \item{threads}{How many threads. By default one for each core. The results are the same for any number.}
  \item{out}{A \file{.csv} or \file{.parquet} file to write the draws to as well.}
  \item{force}{Replace \code{out} if it holds something else.}
  \item{read}{How to read a file that is in doubt: a list with any of \code{sheet}, \code{encoding},
    \code{decimal}, \code{dates}, \code{censored} and \code{percent}.}
}
\value{A data frame with \code{draw}, which counts from 0, and a column for each parameter.}
\seealso{\code{\link{epical_prcc}}}
\examples{
if (!is.null(epical_program(required = FALSE))) withAutoprint({
  priors <- data.frame(name = c("beta", "gamma"), value = c(2, 0.5),
    min = c(1, 0.25), max = c(3, 1))
  design <- epical_sample(priors, draws = 200, threads = 2)
  design$r0 <- design$beta / design$gamma
  epical_prcc(design, outputs = "r0", threads = 2)
})
}

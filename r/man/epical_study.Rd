\name{epical_study}
\alias{epical_study}
\alias{print.epical_study}
\title{Build a Study from R Values}
\description{Builds a study from a model's text, data frames and lists, to use in place of a study file.}
\usage{
epical_study(model = NULL, priors = NULL, targets = NULL, ...,
  files = NULL, name = "study")

\method{print}{epical_study}(x, ...)
}
\arguments{
  \item{model}{The model's text, as one string or as lines; or the path of its file.}
  \item{priors}{A data frame or file with the columns \code{name}, \code{value}, \code{min} and \code{max},
    and optionally \code{family}, \code{sd}, \code{fitted}, \code{group}, \code{label} and \code{unit}.}
  \item{targets}{The data to fit: a data frame or file with the columns \code{output}, \code{time} and
    \code{value}, or with \code{time} and a column for each output. For options, give a section such as
    \code{list(file = counts, offset = 0.5)}. For several, give a list of them.}
  \item{...}{Any other key of a study file. \code{time = list(start = , end = )} is required.
    \code{print} ignores these.}
  \item{files}{Files that the model's text or an outside program names, to put beside the study: a list of
    data frames and paths, such as \code{list(contact.csv = contacts, "model.R")}.}
  \item{name}{Results go by default to \file{runs/<name>}.}
  \item{x}{A study.}
}
\details{
  A section of a study file is a named list or vector here, and \code{NULL} leaves a key out.
  \code{validation} is given as \code{targets} is, and the \code{outcomes} and \code{prcc} of
  \code{published} may be data frames. The keys are in \file{docs/studies.md} of epical's manual, and the
  model language in \file{docs/model-language.md}.

  The study is checked when it is used, or by \code{\link{epical_check}}. \code{\link{epical_init}} writes it
  to a folder. A model or table that was given by its path is read from there each time.
}
\value{A study, of the class \code{epical_study}. It prints as the study file that it stands for.}
\examples{
study <- epical_study(
  model = "
    compartment S, I, R
    parameter beta, gamma
    lever distancing
    initial S = 762
    initial I = 1
    flow infection: S -> I at beta * (1 - distancing) * I / 763
    flow I -> R at gamma
    output ill = I
  ",
  priors = data.frame(name = c("beta", "gamma"), value = c(1.7, 0.45),
    min = c(1.5, 0.4), max = c(2, 0.5)),
  time = list(start = 0, switch = 3, end = 14),
  scenarios = list(distancing = list(distancing = 0.5)),
  outcomes = list(worst = list(peak = "ill"))
)
study
if (!is.null(epical_program(required = FALSE))) withAutoprint({
  as.data.frame(epical_lhs(study, out = tempfile(), draws = 100, threads = 2))
})
}

\name{epical-package}
\alias{epical-package}
\alias{epical}
\docType{package}
\title{Calibration and Uncertainty Analysis for Compartmental Disease Models}
\description{
  Fits a model to data, samples its uncertain parameters by Latin hypercube, ranks them by partial rank
  correlation, and writes a report. The work is done by the \command{epical} program, which
  \code{\link{epical_program}} finds.

  Start with \code{\link{epical_run}}. \code{\link{epical_study}} builds a study from R values, and
  \code{\link{epical_table}} reads results. \code{\link{epical_sample}} and \code{\link{epical_prcc}} also
  serve a model that you run yourself.

  Where the program names a command or flag, such as \command{epical lhs --draws}, use the function and
  argument of that name: \code{epical_lhs(draws = )}.
}
\section{Conditions}{
  \describe{
    \item{\code{epical_message}}{A note, or a line of status.}
    \item{\code{epical_warning}}{A warning about the study or its results.}
    \item{\code{epical_input_error}}{Something is wrong with the arguments, the study or a table.}
    \item{\code{epical_job_error}}{The input was sound, but the job failed.}
    \item{\code{epical_program_error}}{The program is missing, too old, or cannot be started.}
  }
  The three errors are also of the class \code{epical_error}.
}
\section{Stopping and resuming}{
  An interrupt (Esc or Ctrl-C) stops the program. The same call then carries on from the last finished
  batch, and gives the same numbers. A finished stage whose inputs are unchanged is reused.
}
\examples{
if (!is.null(epical_program(required = FALSE))) withAutoprint({
  tryCatch(epical_check("bording-school"), epical_input_error = conditionMessage)
})
}
\keyword{package}

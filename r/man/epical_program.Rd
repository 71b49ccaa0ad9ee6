\name{epical_program}
\alias{epical_program}
\title{Find or Install the Program}
\description{Gives the path of the \command{epical} program that this package drives.}
\usage{epical_program(required = TRUE)}
\arguments{
  \item{required}{Whether it is an error if there is none. The error says how to install it.}
}
\details{
  The option \code{epical.program} comes first, then the variable \env{EPICAL_PROGRAM}. If either is set,
  it must be the path of the program. Otherwise the \env{PATH} is searched, then the folder that is made
  below, then the usual folders of pip, pipx, uv, conda and cargo.
}
\section{Installing}{
  The program is on no package index. With its wheel file (\file{.whl}) and Python 3.10 or later, run these
  lines and choose the wheel when asked. On Windows, write \code{"py"} for \code{"python3"} and
  \code{"Scripts"} for \code{"bin"}.
\preformatted{home <- tools::R_user_dir("epical")
system2("python3", c("-m", "venv", shQuote(home)))
system2(file.path(home, "bin", "pip"), c("install", shQuote(file.choose())))}

  Or, with Rust and a checkout of epical:
\preformatted{system2("cargo", c("install", "--locked", "--path", shQuote("path/to/checkout")))}
}
\value{The path, or \code{NULL} if there is no program and \code{required} is \code{FALSE}.}
\examples{
epical_program(required = FALSE)
}

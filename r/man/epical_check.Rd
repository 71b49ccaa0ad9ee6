\name{epical_check}
\alias{epical_check}
\alias{epical_init}
\alias{epical_list}
\title{List, Copy and Check Studies}
\description{
  \code{epical_list} shows the bundled studies. \code{epical_init} writes a study to a folder, to edit or share.
  \code{epical_check} validates a study without running it, and says what is in it.
}
\usage{
epical_list()

epical_init(dir, from = "boarding-school")

epical_check(study, set = NULL, diagram = NULL)
}
\arguments{
  \item{dir}{The folder. No file in it is replaced.}
  \item{from}{The name of a bundled study, or an \code{\link{epical_study}}.}
  \item{study}{A study file, a folder with \file{study.toml} in it, a name from \code{\link{epical_list}},
    or an \code{\link{epical_study}}.}
  \item{set}{Parameters to hold at a value from the start, such as \code{c(beta = 2)}.}
  \item{diagram}{\code{"graphviz"} or \code{"mermaid"}, for the model's flow diagram in that language.}
}
\value{
  \code{epical_list} returns a data frame of \code{name} and \code{title}, and \code{epical_init} the folder's
  path, invisibly. \code{epical_check} prints its lines and returns them invisibly; with \code{diagram} it
  returns one string.
}
\examples{
if (!is.null(epical_program(required = FALSE))) withAutoprint({
  epical_list()
  folder <- epical_init(tempfile())
  epical_check(folder)
  cat(epical_check(folder, diagram = "mermaid"))
})
}

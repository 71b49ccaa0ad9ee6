# Runs the rest of a test in an empty folder.
local_program <- function(frame = parent.frame()) {
  testthat::skip_if(is.null(epical_program(required = FALSE)), "the epical program was not found")
  withr::local_options(epical.program = epical_program(), .local_envir = frame)
  withr::local_dir(withr::local_tempdir(.local_envir = frame), .local_envir = frame)
}

# left = 1000 exp(-(rate + extra) t)
decay_model <- "
compartment A, B
parameter rate
lever extra
initial A = 1000
flow A -> B at rate + extra
output left = A
"

decay_priors <- data.frame(name = "rate", value = 0.2, min = 0.1, max = 0.3, family = "uniform")

decay <- function(..., priors = decay_priors) {
  epical_study(
    decay_model, priors, ...,
    time = list(start = 0, end = 10), solver = list(tolerance = 1e-9)
  )
}

# y = a + 2 b, with a and b uniform from 0 to 1.
linear <- function() {
  epical_study(
    c("compartment A, B", "parameter a, b", "initial A = 1", "flow A -> B at 1", "output y = a + 2 * b"),
    data.frame(name = c("a", "b"), value = 0.5, min = 0, max = 1, family = "uniform"),
    time = list(start = 0, end = 1)
  )
}

# An outside program whose y is its parameter `rate`. `first` is R code that it runs beforehand.
outside <- function(first = NULL, batch = 50) {
  writeLines(c(
    "files <- commandArgs(TRUE)",
    "rows <- read.csv(files[1])",
    first,
    "times <- as.numeric(strsplit(Sys.getenv('EPICAL_TIMES'), ',')[[1]])",
    "answer <- merge(data.frame(draw = rows$draw, y = rows$rate), data.frame(time = times))",
    "write.csv(answer, files[2], row.names = FALSE)"
  ), "model.R")
  epical_study(
    priors = decay_priors, files = "model.R", time = list(start = 0, end = 1, every = 1),
    program = list(command = c("Rscript", "model.R", "{input}", "{output}"), outputs = "y", batch = batch)
  )
}

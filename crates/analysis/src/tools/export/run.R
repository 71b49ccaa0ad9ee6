# Runs a model exported by epical with deSolve, and writes series.csv beside this file.
# It needs R, deSolve and a C compiler. Edit parameters.csv to try other values.

library(deSolve)

# FACTS

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
if (length(script) == 1) setwd(dirname(gsub("~+~", " ", script, fixed = TRUE)))
stopifnot(system2(file.path(R.home("bin"), "R"), c("CMD", "SHLIB", "model.c"), stdout = FALSE) == 0)
dyn.load(paste0("model", .Platform$dynlib.ext))
parameters <- read.csv("parameters.csv", check.names = FALSE, colClasses = c(name = "character"))
readings <- read.csv("readings.csv", colClasses = c(output = "character", since = "numeric"))
times <- sort(unique(c(start, switch_time, readings$time, readings$since)))

# Works out the coefficients, and returns the initial state. Each output's integral follows the states.
setup <- function(values) .C("setup", as.double(values), y = double(states + outputs), PACKAGE = "model")$y

solve_over <- function(y, times, func = "derivs", step = fixed_step) {
  if (length(times) == 1) return(matrix(c(times, y), 1))
  if (is.na(step)) {
    solved <- lsoda(y, times, func, NULL, dllname = "model", initfunc = NULL, rtol = 1e-10,
                    atol = 1e-15 * max(1, sum(abs(y[seq_len(states)]))), maxsteps = 1e6)
    stopifnot(nrow(solved) == length(times))
    return(solved)
  }
  grid <- times[1] + step * (0:round((max(times) - times[1]) / step))
  solved <- euler(y, grid, func, NULL, dllname = "model", initfunc = NULL)[1 + round((times - times[1]) / step), ]
  solved[, 1] <- times
  solved
}

# Each row: the time, the outputs, then their integrals.
observe <- function(solved) {
  values <- .C("observe", nrow(solved), as.double(solved), result = double(nrow(solved) * outputs),
               NAOK = TRUE, PACKAGE = "model")$result
  cbind(solved[, 1], matrix(values, nrow(solved)), solved[, 1 + states + seq_len(outputs), drop = FALSE])
}

y <- setup(parameters$base)
if (at_equilibrium) {
  invisible(.C("stop_clock", as.double(start), PACKAGE = "model"))
  settled <- solve_over(y, c(0, 10^(0:6)), "settle", NA)
  y[seq_len(states)] <- settled[nrow(settled), 1 + seq_len(states)]
}
history <- solve_over(y, times[times <= switch_time])
before <- if (switch_time > start) observe(history)

run_scenario <- function(column) {
  setup(ifelse(is.na(parameters[[column]]), parameters$base, parameters[[column]]))
  table <- rbind(before, observe(solve_over(history[nrow(history), -1], times[times >= switch_time])))
  at <- function(time, shift) table[cbind(match(time, table[, 1]), 1 + shift + readings$column)]
  value <- ifelse(is.na(readings$since), at(readings$time, 0), at(readings$time, outputs) - at(readings$since, outputs))
  data.frame(scenario = sub("^in_", "", column), output = readings$output, time = readings$time, value = value)
}
series <- do.call(rbind, lapply(grep("^in_", names(parameters), value = TRUE), run_scenario))
write.csv(series, "series.csv", row.names = FALSE)
cat("Wrote", nrow(series), "rows to", file.path(getwd(), "series.csv"), "\n")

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

call <- function(name, ...) .C(name, ..., NAOK = TRUE, PACKAGE = "model")
# Times nearer together than this are one moment.
moment <- if (is.na(fixed_step)) 1e-11 * max(abs(times)) else 1e-6 * fixed_step

# Works out the coefficients, and returns the initial state. Each output's integral follows the states.
setup <- function(values) call("setup", as.double(values), y = double(states + outputs))$y
conditions <- function(time, y) call("conditions", as.double(time), as.double(y), holds = double(events))$holds == 1
happen <- function(event, time, y) call("happen", as.integer(event), as.double(time), as.double(y), after = as.double(y))$after

# The timed events and the jumps in rates from `from` to just before `to`. A jump is event 0.
timetable <- function(from, to) {
  given <- call("timetable", times = double(timetable_size))$times
  jumps <- if (is.na(fixed_step)) given[seq_along(given) > 3 * events]
  table <- data.frame(time = as.double(jumps), event = rep(0, length(jumps)))
  for (event in seq_len(events)) {
    at <- given[3 * event - 2]
    every <- given[3 * event - 1]
    if (!is.na(every)) {
      if (is.na(at)) at <- every * (floor((start + moment) / every) + 1)
      at <- at + every * (0:max(0, ceiling((to - at) / every)))
      at <- at[at <= min(Inf, given[3 * event], na.rm = TRUE) + moment]
    }
    if (!is.na(fixed_step)) at <- start + fixed_step * ceiling((at[at >= start - moment] - start - moment) / fixed_step)
    table <- rbind(table, data.frame(time = at, event = rep(event, length(at))))
  }
  table[is.finite(table$time) & table$time >= from - moment & table$time < to - moment, ]
}

# The time and state at `to`, or sooner if a condition changes.
advance <- function(y, from, to, func = "derivs", longest = diff(range(times)) / 2000) {
  if (!is.na(fixed_step) && func == "derivs") {
    if (events > 0) to <- from + fixed_step
    solved <- euler(y, seq(from, to, length.out = 1 + round((to - from) / fixed_step)), func, NULL, dllname = "model", initfunc = NULL)
    return(c(to, solved[nrow(solved), -1]))
  }
  watches <- events > 0 && func == "derivs"
  solved <- lsoda(y, c(from, to), func, NULL, dllname = "model", initfunc = NULL, rtol = 1e-10, tcrit = to, hmax = longest,
                  atol = 1e-24 * max(1, sum(abs(y[seq_len(states)]))), maxsteps = 1e6,
                  rootfunc = if (watches) "roots", nroot = if (watches) events else 0)
  stopifnot(attr(solved, "istate")[1] > 0)
  solved[nrow(solved), ]
}

# A row for each of `wanted`, with the time and the state just before any event then; and which conditions hold at the end.
solve_over <- function(y, wanted, held) {
  now <- wanted[1]
  due <- timetable(now, max(wanted))
  rows <- matrix(c(now, y), length(wanted), 1 + length(y), byrow = TRUE)
  for (row in seq_along(wanted)[-1]) {
    while (now < wanted[row] - moment) {
      for (event in sort(due$event[due$time <= now + moment])) y <- happen(event, now, y)
      due <- due[due$time > now + moment, ]
      repeat {
        before <- held
        for (event in seq_len(events)) {
          holds <- conditions(now + if (is.na(fixed_step)) moment else 0, y)[event]
          if (holds && !held[event]) y <- happen(event, now, y)
          held[event] <- holds
        }
        if (identical(before, held)) break
      }
      reached <- advance(y, now, min(wanted[row], due$time))
      now <- reached[1]
      y <- reached[-1]
    }
    rows[row, ] <- c(wanted[row], y)
  }
  list(rows = rows, held = held)
}

# Each row: the time, the outputs, then their integrals.
observe <- function(solved) {
  values <- call("observe", nrow(solved), as.double(solved), result = double(nrow(solved) * outputs))$result
  cbind(solved[, 1], matrix(values, nrow(solved)), solved[, 1 + states + seq_len(outputs), drop = FALSE])
}

y <- setup(parameters$base)
if (at_equilibrium) {
  invisible(call("stop_clock", as.double(start)))
  y[seq_len(states)] <- advance(y, 0, 1e6, "settle", 1e6)[1 + seq_len(states)]
}
history <- solve_over(y, times[times <= switch_time], logical(events))
before <- if (switch_time > start) observe(history$rows)

run_scenario <- function(column) {
  y <- setup(ifelse(is.na(parameters[[column]]), parameters$base, parameters[[column]]))
  if (switch_time > start || at_equilibrium) y <- history$rows[nrow(history$rows), -1]
  table <- rbind(before, observe(solve_over(y, times[times >= switch_time], history$held)$rows))
  at <- function(time, shift) table[cbind(match(time, table[, 1]), 1 + shift + readings$column)]
  value <- ifelse(is.na(readings$since), at(readings$time, 0), at(readings$time, outputs) - at(readings$since, outputs))
  data.frame(scenario = sub("^in_", "", column), output = readings$output, time = readings$time, value = value)
}
series <- do.call(rbind, lapply(grep("^in_", names(parameters), value = TRUE), run_scenario))
write.csv(series, "series.csv", row.names = FALSE)
cat("Wrote", nrow(series), "rows to", file.path(getwd(), "series.csv"), "\n")

# An SIR model in deSolve, as epical runs it: Rscript model.R INPUT.csv OUTPUT.csv

library(deSolve)

files <- commandArgs(trailingOnly = TRUE)
start <- as.numeric(Sys.getenv("EPICAL_START"))
switch_time <- as.numeric(Sys.getenv("EPICAL_SWITCH"))
times <- as.numeric(strsplit(Sys.getenv("EPICAL_TIMES"), ",")[[1]])
boys <- 763

slopes <- function(t, y, p) {
  infections <- p$beta * (1 - p$distancing * (t >= switch_time)) * y[1] * y[2] / boys
  list(c(-infections, infections - p$gamma * y[2]))
}

simulate <- function(p) {
  solved <- lsoda(c(boys - 1, 1), unique(c(start, times)), slopes, as.list(p), rtol = 1e-8, atol = 1e-8)
  data.frame(draw = p$draw, time = solved[, 1], in_bed = solved[, 3], ever_infected = boys - solved[, 2])
}

draws <- read.csv(files[1])
write.csv(do.call(rbind, lapply(split(draws, draws$draw), simulate)), files[2], row.names = FALSE)

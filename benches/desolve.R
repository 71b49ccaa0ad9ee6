# deSolve on the exported C model. For each method, finds the loosest setting at which every draw
# agrees with the reference, and prints the time that it takes there.

library(deSolve)

arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
count <- as.integer(arguments[2])
states <- as.integer(arguments[3])
agreement <- as.numeric(arguments[4])

writeLines("CFLAGS = -O3 -march=native -ffp-contract=fast", "Makevars.user")
Sys.setenv(R_MAKEVARS_USER = file.path(getwd(), "Makevars.user"))
stopifnot(system2("R", c("CMD", "SHLIB", "model.c"), stdout = FALSE) == 0)
dyn.load(paste0("model", .Platform$dynlib.ext))
setup <- getNativeSymbolInfo("setup", "model")
observe <- getNativeSymbolInfo("observe", "model")

by_draw <- function(file) matrix(readBin(file, "double", file.size(file) / 8), ncol = count)
draws <- by_draw("draws.bin")
reference <- by_draw("reference.bin")
times <- c(1990, 1990.5 + 0:23)
outputs <- nrow(reference) / 24

one_draw <- function(draw, solve) {
  solved <- solve(.C(setup, draws[, draw], y = double(states))$y)
  values <- .C(observe, 25L, solved, result = double(25 * outputs), NAOK = TRUE)$result
  matrix(values, 25)[-1, ]
}

# The largest relative error, or the first that is too large.
largest_error <- function(solve) {
  worst <- 0
  for (draw in seq_len(count)) {
    worst <- max(worst, abs(one_draw(draw, solve) / reference[, draw] - 1))
    if (is.na(worst) || worst > agreement) return(Inf)
  }
  worst
}

runge_kutta <- function(name) function(tolerance) {
  method <- rkMethod(name)
  function(y) rk(y, times, "derivs", NULL, rtol = tolerance, atol = tolerance / 10, method = method,
                 dllname = "model", initfunc = NULL, ynames = FALSE)
}
multistep <- function(solver, ...) function(tolerance) {
  function(y) solver(y, times, "derivs", NULL, rtol = tolerance, atol = tolerance / 10,
                     dllname = "model", initfunc = NULL, ynames = FALSE, ...)
}
# No error control. The steps are chosen with hindsight, as the fewest at which these draws agree.
fixed_steps <- function(per_year) {
  grid <- 1990 + (0:(23.5 * per_year)) / per_year
  kept <- 1 + (times - 1990) * per_year
  function(y) rk4(y, grid, "derivs", NULL, dllname = "model", initfunc = NULL, ynames = FALSE)[kept, ]
}

tolerances <- 10^seq(-3, -9, by = -0.25)
methods <- list(
  list("ode45, tolerance", runge_kutta("ode45"), tolerances),
  list("ode23, tolerance", runge_kutta("ode23"), tolerances),
  list("rk45ck, tolerance", runge_kutta("rk45ck"), tolerances),
  list("rk78dp, tolerance", runge_kutta("rk78dp"), tolerances),
  list("Adams (lsode), tolerance", multistep(lsode, mf = 10), tolerances),
  list("Adams (vode), tolerance", multistep(vode, mf = 10), tolerances),
  list("rk4, fixed steps a year:", fixed_steps, seq(4, 40, by = 2))
)
# Once the settings are known, each round times only those.
if (!file.exists("settings.rds")) {
  loosest <- function(method) {
    agrees <- function(setting) {
      tryCatch(is.finite(largest_error(method[[2]](setting))), warning = function(w) FALSE, error = function(e) FALSE)
    }
    Find(agrees, method[[3]])
  }
  saveRDS(lapply(methods, loosest), "settings.rds")
}
settings <- readRDS("settings.rds")
for (at in which(lengths(settings) > 0)) {
  solve <- methods[[at]][[2]](settings[[at]])
  seconds <- system.time(for (draw in seq_len(count)) one_draw(draw, solve))[["elapsed"]]
  cat(sprintf("deSolve, %s %.2g\t%f\t%g\n", methods[[at]][[1]], settings[[at]], 1000 * seconds / count,
              largest_error(solve)))
}

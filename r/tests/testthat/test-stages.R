test_that("a simulation follows the closed form in each scenario", {
  local_program()
  run <- epical_simulate(decay(scenarios = list(faster = list(extra = 0.1))))
  series <- as.data.frame(run)
  expect_identical(class(series), "data.frame")
  expect_setequal(series$scenario, c("status_quo", "faster"))
  rate <- ifelse(series$scenario == "faster", 0.3, 0.2)
  expect_equal(series$value, 1000 * exp(-rate * series$time), tolerance = 1e-7)
  expect_identical(run$folder, normalizePath("runs/study", "/"))
})

test_that("a whole run prints its findings and has its tables", {
  local_program()
  run <- epical_run(decay(), "o", draws = 200, seed = 3)
  expect_output(print(run), "200 .*draws")
  expect_true(all(c("lhs/summary", "prcc/prcc") %in% epical_table(run)))
  expect_identical(as.data.frame(run), epical_table("o", "lhs/summary"))
  expect_equal(as.data.frame(run)$mean, 1000 * (exp(-1) - exp(-3)) / 2, tolerance = 1e-3)

  draws <- epical_table(run, "lhs/draws")
  expect_identical(draws$draw, 0:199)
  expect_equal(epical_table(run, "lhs/outcomes")$left, 1000 * exp(-10 * draws$rate), tolerance = 1e-7)
})

test_that("a finished stage is reused unless it is forced, and another seed gives other draws", {
  local_program()
  first <- epical_table(epical_lhs(decay(), draws = 20), "lhs/draws")
  expect_message(epical_lhs(decay(), draws = 20), "reused", class = "epical_message")
  expect_message(epical_lhs(decay(), draws = 20, force = TRUE), NA)
  expect_false(identical(epical_table(epical_lhs(decay(), draws = 20, seed = 2), "lhs/draws"), first))
})

test_that("a run never gives the numbers of another in the same folder", {
  local_program()
  first <- epical_lhs(decay(), draws = 20)
  epical_lhs(decay(), draws = 20, force = TRUE)
  expect_identical(as.data.frame(first)$n, 20L)
  epical_lhs(decay(), draws = 30)
  expect_error(as.data.frame(first), "a later run has replaced", class = "epical_input_error")
  expect_identical(epical_table(first$folder, "lhs/summary")$n, 30L)

  run <- suppressWarnings(epical_run(decay(priors = NULL, parameters = c(rate = 1))))
  expect_identical(as.data.frame(run), epical_table(run, "simulate/series"))
})

test_that("calibration and its profile agree with nls", {
  local_program()
  data <- data.frame(time = 1:8, left = 1000 * exp(-0.25 * 1:8) + c(5, -8, 3, 6, -4, -2, 7, -5))
  study <- decay(
    priors = cbind(decay_priors, fitted = TRUE), targets = data,
    series = list(left = list(likelihood = "normal", width = 5)), calibrate = list(accept = character())
  )
  expected <- coef(nls(left ~ 1000 * exp(-rate * time), data, list(rate = 0.2)))[["rate"]]
  best <- as.data.frame(epical_calibrate(study, draws = 200, method = "search"))
  expect_equal(best$rate[nrow(best)], expected, tolerance = 1e-4)

  interval <- as.data.frame(suppressMessages(epical_profile(study)))
  error <- 5 / sqrt(sum((1000 * data$time * exp(-expected * data$time))^2))
  expect_equal((interval$upper - interval$lower) / error, 2 * 1.96, tolerance = 0.02)
  expect_identical(interval$identified, TRUE)
})

test_that("a sweep takes lists, ranges and grids", {
  local_program()
  vary <- list(rate = c(0.1, 0.2), extra = list(from = 0, to = 0.2, count = 3))
  points <- epical_table(epical_sweep(decay(), vary = vary, grid = TRUE), "sweep/outcomes")
  expect_identical(nrow(points), 6L)
  expect_equal(sort(unique(points$extra)), c(0, 0.1, 0.2))
  expect_equal(points$left, 1000 * exp(-10 * (points$rate + points$extra)), tolerance = 1e-6)
})

test_that("Sobol, Morris and PRCC find the shares of a linear model", {
  local_program()
  sobol <- as.data.frame(epical_sobol(linear(), draws = 1024))
  expect_equal(sobol$total[order(sobol$parameter)], c(0.2, 0.8), tolerance = 0.02)
  morris <- as.data.frame(epical_morris(linear(), draws = 20))
  expect_equal(morris$mu_star[morris$parameter == "b"] / morris$mu_star[morris$parameter == "a"], 2)

  run <- epical_lhs(linear(), draws = 100)
  own <- merge(epical_table(run, "lhs/draws"), epical_table(run, "lhs/outcomes"))
  expect_equal(as.data.frame(epical_prcc(linear(), out = run)), epical_prcc(own, "y", c("a", "b")))
})

test_that("priors may be replaced by a data frame, and the stage is still reused", {
  local_program()
  priors <- data.frame(name = "rate", value = 0.6, min = 0.5, max = 0.7, family = "uniform")
  rates <- epical_table(epical_lhs(decay(), draws = 10, priors = priors), "lhs/draws")$rate
  expect_equal(sort(floor((rates - 0.5) / 0.02)), 0:9)
  expect_message(epical_lhs(decay(), draws = 10, priors = priors), "reused")
})

test_that("merged shards are one whole run", {
  local_program()
  for (part in 1:2) shard <- epical_lhs(decay(), "parts", draws = 600, shard = c(part, 2))
  expect_error(as.data.frame(shard), "epical_merge", class = "epical_input_error")
  merged <- suppressMessages(epical_merge(shard))
  expect_identical(as.data.frame(merged), as.data.frame(epical_lhs(decay(), "whole", draws = 600)))
  expect_error(epical_lhs(decay(), slurm = 2), "epical_init", class = "epical_input_error")
})

test_that("a run is reported and exported", {
  local_program()
  run <- epical_simulate(decay(title = "Slow decay"))
  page <- suppressMessages(epical_report(run, open = FALSE))
  expect_match(readLines(page, warn = FALSE), "Slow decay", all = FALSE)
  folder <- suppressMessages(epical_export(run))
  expect_equal(read.csv(file.path(folder, "simulate/series.csv")), as.data.frame(run))
  expect_true("model.c" %in% list.files(suppressMessages(epical_export(decay(), "desolve"))))
})

test_that("a bundled study is listed, copied, checked, and run in the folder that the program would use", {
  local_program()
  studies <- epical_list()
  expect_match(studies$title[studies$name == "boarding-school"], "^Influenza")
  suppressMessages(epical_init("school"))
  expect_output(epical_check("school"), "in_bed")
  expect_match(epical_check("school", diagram = "graphviz"), "^digraph")

  file.copy("school/study.toml", "school/other.toml")
  for (study in c("school", "school/study.toml", "school/other.toml", "boarding-school")) {
    run <- epical_simulate(study)
    said <- processx::run(epical_program(), c("simulate", study))$stderr
    expect_match(said, "reused")
    unlink("runs", recursive = TRUE)
  }
})

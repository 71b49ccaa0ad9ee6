prcc_by_lm <- function(data, input, output) {
  ranks <- as.data.frame(lapply(data, rank))
  others <- setdiff(names(data), c(input, output))
  cor(resid(lm(reformulate(others, input), ranks)), resid(lm(reformulate(others, output), ranks)))
}

test_that("PRCC is the correlation of the residuals of ranks, and leaves no folder", {
  local_program()
  withr::local_seed(1)
  data <- data.frame(a = runif(200), b = round(rnorm(200), 1), c = rexp(200))
  data$y <- exp(data$a) - data$b + rnorm(200, sd = 0.3)
  before <- list.files(tempdir())
  found <- epical_prcc(data, outputs = "y")

  expect_setequal(found$parameter, c("a", "b", "c"))
  expected <- vapply(found$parameter, prcc_by_lm, 0, data = data, output = "y", USE.NAMES = FALSE)
  expect_equal(found$prcc, expected, tolerance = 1e-10)
  expect_equal(found$p_value, 2 * pt(-abs(expected) * sqrt(196 / (1 - expected^2)), 196), tolerance = 1e-6)
  expect_identical(epical_prcc(as.matrix(data), outputs = "y"), found)
  expect_identical(list.files(), character())
  expect_identical(list.files(tempdir()), before)
})

test_that("PRCC copes with the columns and names that data frames have", {
  local_program()
  withr::local_seed(2)
  data <- data.frame(runif(60), runif(60), factor(letters[1:3]), runif(60))
  names(data) <- c("-dose \"high\"", "\u03b2", "site", "-y")
  data[1, 1] <- NA
  expect_warning(expect_message(found <- epical_prcc(data, outputs = "-y"), "site"), "1 of 60 rows")
  expect_setequal(found$parameter, names(data)[1:2])
  expect_identical(found$n, c(59L, 59L))

  expect_error(epical_prcc(data), "outputs", class = "epical_input_error")
  expect_error(epical_prcc(data, "a,b"), "comma", class = "epical_input_error")
  expect_error(epical_prcc(data, "absent"), "data.csv.*absent", class = "epical_input_error")
  data$site <- as.list(1:60)
  expect_error(epical_prcc(data, "-y"), "one value in each row", class = "epical_input_error")
})

test_that("a file is read with the given settings", {
  local_program()
  data <- data.frame(a = (1:20 * 7) %% 20 + 0.125, y = 1:20 + 0.125)
  write.csv2(data, "data.csv", row.names = FALSE)
  found <- epical_prcc("data.csv", "y", read = list(decimal = ","), out = "ranked")
  expect_equal(found$prcc, cor(data$a, data$y, method = "spearman"))
  expect_identical(epical_table("ranked", "prcc/prcc"), found)
  expect_error(epical_prcc("data.csv", "y", read = list(mark = ",")), "decimal", class = "epical_input_error")
})

test_that("a sample has one draw in each stratum of each prior", {
  local_program()
  priors <- data.frame(
    name = c("flat", "bell"), value = c(3, 10), min = c(2, -Inf), max = c(4, Inf),
    family = c("uniform", "normal"), sd = c(NA, 2)
  )
  design <- epical_sample(priors, draws = 50, seed = 7, out = "design.csv")
  expect_named(design, c("draw", "flat", "bell"))
  expect_identical(design$draw, 0:49)
  expect_equal(sort(floor(50 * punif(design$flat, 2, 4))), 0:49)
  expect_equal(sort(floor(50 * pnorm(design$bell, 10, 2))), 0:49)
  expect_equal(read.csv("design.csv"), design)
  expect_error(epical_sample(priors, out = "design.csv"), "already there", class = "epical_input_error")
})

test_that("a decision from a data frame has the ICER and EVPI of their formulas", {
  local_program()
  withr::local_seed(3)
  gain <- rnorm(200, 0.4, 0.2)
  draws <- data.frame(
    draw = rep(0:199, 2), scenario = rep(c("usual", "new"), each = 200),
    spent = rep(c(100, 300), each = 200), qalys = c(rep(10, 200), 10 + gain)
  )
  run <- epical_decide(
    draws,
    cost = "spent", effect = "qalys", parameters = data.frame(draw = 0:199, gain), threshold = c(500, 1e5)
  )
  frontier <- as.data.frame(run)
  expect_equal(frontier$icer[match(c("usual", "new"), frontier$scenario)], c(NA, 200 / mean(gain)))
  evpi <- epical_table(run, "decide/evpi")
  benefit <- 500 * gain - 200
  expect_equal(evpi$evpi[evpi$threshold == 500], mean(pmax(benefit, 0)) - max(mean(benefit), 0))
  expect_setequal(epical_table(run, "decide/evppi")$parameter, "gain")

  harms <- epical_decide(
    draws,
    cost = "spent", effect = "qalys", parameters = data.frame(draw = 0:199, gain), harm = TRUE,
    groups = list(trial = "gain")
  )
  expect_equal(as.data.frame(harms)$status, c("frontier", "dominated"))
  expect_setequal(epical_table(harms, "decide/evppi")$parameter, c("gain", "trial"))
})

test_that("keys that take a list get one, even of one value", {
  study <- epical_study(
    outputs = "left", seed = 1e6, time = c(start = 0, end = 0.1), calibrate = list(accept = character()),
    sobol = list(), sweeps = list(one = list(vary = list(rate = 2), grid = TRUE, draws = NULL))
  )
  expect_identical(capture.output(study)[-(1:2)], c(
    "outputs = [\"left\"]", "seed = 1000000", "sobol = {  }", "", "[time]", "start = 0", "end = 0.1", "",
    "[calibrate]", "accept = []", "", "[sweeps]", "one = { vary = { rate = [2] }, grid = true }"
  ))
})

test_that("the program accepts every kind of key", {
  local_program()
  data <- data.frame(date = as.Date("2024-03-01") + 1:4, left = 1000 * exp(-0.2 * 1:4))
  write.csv(data, "more.csv", row.names = FALSE)
  study <- epical_study(
    c(decay_model, "parameter a, b, c, d", "output y = a * b * c * d"),
    data.frame(name = c("rate", letters[1:4]), decay_priors[-1], fitted = c(TRUE, FALSE, NA, NA, NA)),
    targets = list(data, list(file = "more.csv", condition = "fast", series = c(left = "left"))),
    validation = list(file = data, source = "A \"survey\"\\\n"),
    title = "D\u00e9croissance", headline = "end", constraints = "c <= d",
    correlations = list(between = c("a", "b"), rank = 0.5),
    time = list(start = 0, end = 10, unit = "day", origin = as.Date("2024-03-01")),
    conditions = list(fast = c(extra = 0.1)),
    calibrate = list(fit = "left", ranges = list(rate = quantile(c(0.1, 0.3), 0:1))),
    scenarios = list(more = list(label = "More", extra = 0.1)),
    outcomes = list(end = list(value = "left", at = 10)),
    sweeps = list(s = list(vary = list(extra = c(from = 0, to = 1, count = 3)), scenarios = "more")),
    published = list(outcomes = data.frame(scenario = "more", outcome = "end", value = 50)),
    morris = list()
  )
  expect_output(epical_check(study), "no mistakes found")
})

test_that("a model's tables come from `files`", {
  local_program()
  study <- epical_study(
    c(
      "dimension age = young, old", "compartment A[age], B[age]", "table rate[age] = \"rates.csv\"",
      "initial A = 1", "flow A -> B at rate", "output left = sum(A)"
    ),
    files = list(rates.csv = data.frame(age = c("young", "old"), value = c(0.1, 0.5))),
    time = list(start = 0, end = 2)
  )
  left <- epical_table(epical_simulate(study), "simulate/outcomes")$left
  expect_equal(left, exp(-0.2) + exp(-1), tolerance = 1e-4)
})

test_that("an outside program is run from `files`", {
  local_program()
  run <- epical_lhs(outside(), draws = 5)
  expect_equal(epical_table(run, "lhs/outcomes")$y, epical_table(run, "lhs/draws")$rate)
})

test_that("a study that is written to a folder is the same study", {
  local_program()
  epical_simulate(decay(name = "mine"))
  suppressMessages(epical_init("mine", decay()))
  expect_message(epical_simulate("mine"), "reused")
  expect_error(epical_init("mine", decay()), "already has", class = "epical_input_error")
})

test_that("values that make no study are refused by name", {
  refused <- function(code, words) expect_error(code, words, fixed = TRUE, class = "epical_input_error")
  refused(epical_study("absent.epi"), "there is no file absent.epi")
  refused(epical_study(time = list(start = NA)), "`time$start` has a missing value")
  refused(epical_study(time = list(start = 0, 14)), "every part of `time` needs a name")
  refused(epical_study(scenarios = list(a = mean)), "`scenarios$a` must be")
  refused(epical_study(scenarios = data.frame(a = 1:2)), "`scenarios` cannot be a data frame")
  refused(epical_study(NULL, NULL, NULL, list()), "needs a name")
  refused(epical_study(files = list("../a.csv" = decay_priors)), "outside the study's folder")
  refused(epical_study(name = "a/b"), "`name`")
})

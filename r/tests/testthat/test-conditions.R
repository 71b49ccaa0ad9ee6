test_that("bad input keeps the program's message, with its place and no colour", {
  local_program()
  withr::local_envvar(CLICOLOR_FORCE = "1")
  study <- epical_study(sub("at rate", "at rat", decay_model), decay_priors, time = list(start = 0, end = 1))
  error <- expect_error(epical_check(study), class = "epical_input_error")
  expect_s3_class(error, "epical_error")
  expect_match(conditionMessage(error), "--> model.epi:6:.*flow A -> B at rat")
  expect_error(epical_lhs(decay(), draws = -1), "^invalid.*whole number[^\n]*$", class = "epical_input_error")
  expect_error(epical_table(epical_simulate(decay()), "simulate/serie"), "simulate/series")
})

test_that("arguments that the program could misread are refused", {
  expect_error(epical_lhs("s", set = 1), "`set`", class = "epical_input_error")
  expect_error(epical_lhs("s", set = list(a = 1:2)), "`set`", class = "epical_input_error")
  expect_error(epical_lhs("s", seed = NA), "`seed`", class = "epical_input_error")
  expect_error(epical_lhs(c("s", "t")), "`study`", class = "epical_input_error")
  expect_error(epical_sweep("s", vary = list(a = "x")), "`vary", class = "epical_input_error")
})

test_that("a failed job has a class of its own", {
  local_program()
  expect_error(epical_simulate(outside("stop('no luck')")), "no luck", class = "epical_job_error")
})

test_that("a warning of several lines is one warning, and a note is a message", {
  local_program()
  study <- epical_study(
    c(
      "dimension age = young, old", "compartment A[age], B[age]", "parameter rate", "initial A = 1",
      "flow A -> B at rate", "output left = sum(A * B)"
    ),
    cbind(decay_priors, colour = "red"),
    time = list(start = 0, end = 1)
  )
  said <- evaluate_promise(epical_simulate(study))
  expect_length(said$warnings, 2)
  expect_match(said$warnings, "^this `[AB]` is the total.*\n --> model.epi.*output left.*help: ")
  expect_match(said$messages, "^priors.csv.*colour")
  expect_s3_class(tryCatch(suppressMessages(epical_simulate(study)), warning = identity), "epical_warning")
})

test_that("a status line is not taken for the rest of a warning, and an error runs to the end", {
  lines <- c("warning: a", " --> b", "help: c", "shards/lhs-1-of-2: d", "note: e", "error: f", "warning: g")
  expect_identical(
    split_remarks(lines),
    c("warning: a\n --> b\nhelp: c", "shards/lhs-1-of-2: d", "note: e", "error: f\nwarning: g")
  )
})

test_that("a long job shows that it is running, stops at an interrupt, and resumes", {
  local_program()
  skip_on_os("windows")
  # While the file `hang` is there, the second batch waits, and leaves its process id in the file.
  hang <- file.path(getwd(), "hang")
  file.create(hang)
  study <- outside(batch = 10, sprintf(
    "if (file.exists(%1$s) && file.exists(%2$s)) { cat(Sys.getpid(), file = %1$s); Sys.sleep(120) }
     if (nrow(rows) == 10) file.create(%2$s)",
    deparse(hang), deparse(file.path(getwd(), "one-done"))
  ))
  interrupt_once_waiting <- function(message) {
    if (file.size(hang) > 0) tools::pskill(Sys.getpid(), tools::SIGINT)
    invokeRestart("muffleMessage")
  }
  ended <- tryCatch(
    withCallingHandlers(epical_lhs(study, draws = 30, threads = 1), epical_message = interrupt_once_waiting),
    interrupt = function(condition) "interrupted"
  )
  expect_identical(ended, "interrupted")
  expect_false(tools::pskill(scan(hang, quiet = TRUE), 0))

  unlink(hang)
  expect_message(run <- epical_lhs(study, draws = 30, threads = 1), "resuming")
  expect_equal(epical_table(run, "lhs/outcomes")$y, epical_sample(decay_priors, draws = 30)$rate)
})

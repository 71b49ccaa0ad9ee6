awkward <- c(1 / 3, 0.1 + 0.2, 1.234, 123456789.125, 1e-300, 2^53 + 2, 1e5, pi * 1e-7)

test_that("numbers survive text, whatever the options", {
  withr::local_options(OutDec = ",", scipen = -10, digits = 3)
  withr::local_seed(1)
  numbers <- c(awkward, Inf, -Inf, NA, rnorm(1e4) * 10^sample(-200:200, 1e4, TRUE))
  expect_identical(parse_numbers(format_numbers(numbers)), numbers)
  expect_identical(format_numbers(c(0.1, 1e5, 1e15)), c("0.1", "100000", "1000000000000000"))
})

test_that("numbers reach the program and come back to the last bit", {
  local_program()
  withr::local_options(OutDec = ",", scipen = -10, digits = 3)
  # This has an effect only where the locale is installed.
  suppressWarnings(Sys.setlocale("LC_NUMERIC", "de_DE.UTF-8"))
  withr::defer(suppressWarnings(Sys.setlocale("LC_NUMERIC", "C")))

  swept <- epical_sweep(linear(), vary = list(a = awkward), set = c(b = 0), seed = 1e5)
  expect_identical(sort(epical_table(swept, "sweep/outcomes")$y), sort(awkward))
  held <- epical_simulate(linear(), set = list(a = 1 / 3, b = 0))
  expect_identical(epical_table(held, "simulate/outcomes")$y, 1 / 3)
  for (value in awkward[1:3]) {
    priors <- data.frame(name = c("a", "b"), value = c(value, 0), min = 0, max = 2)
    run <- epical_simulate(linear(), priors = priors)
    expect_identical(epical_table(run, "simulate/outcomes")$y, value)
  }
})

test_that("text that looks like something else stays text", {
  local_program()
  names <- c("007", "NA", "true", "1e5")
  scenarios <- setNames(rep(list(list(extra = 0.1)), 4), names)
  for (name in names) {
    run <- epical_simulate(decay(scenarios = scenarios), scenario = name)
    expect_true(name %in% epical_table(run, "simulate/outcomes")$scenario)
  }
})

test_that("CSV is read by the given types", {
  path <- withr::local_tempfile()
  texts <- c("007", "NA", "", " a, \"b\\\" ", "two\nlines", "#\u00e9'")
  writeBin(utf8_bytes(c("t,n,i,f", paste0(csv_quote(texts), c(",inf,1,true", ",,-2,false")))), path)
  expect_identical(
    read_csv(path, c("text", "number", "integer", "flag")),
    data.frame(t = texts, n = c(Inf, NA), i = c(1L, -2L), f = c(TRUE, FALSE))
  )
  writeLines("t,n", path)
  expect_identical(read_csv(path, c("text", "number")), data.frame(t = character(), n = double()))
})

for (locale in unique(c(Sys.getlocale("LC_CTYPE"), "C"))) {
  test_that(paste("any path works in the locale", locale), {
    local_program()
    withr::local_locale(LC_CTYPE = locale)
    for (name in c("two words", "it's $HOME & 100%", "-dash", "donn\u00e9es \u7d50\u679c")) {
      suppressMessages(epical_init(name))
      run <- epical_simulate(name, out = paste(name, "out"))
      expect_identical(epical_table(paste(name, "out"), "simulate/series"), as.data.frame(run))
      expect_identical(epical_simulate(name)$findings, run$findings)
    }
    expect_length(list.files(), 9)
  })
}

test_that("a tilde is the home folder, and double quotes are part of a name", {
  local_program()
  skip_on_os("windows")
  withr::local_envvar(HOME = getwd())
  epical_simulate(decay(), out = "~/a \"b\"")
  expect_true(dir.exists("a \"b\"/simulate"))
})

test_that("the caller's random numbers and variables are left alone", {
  local_program()
  withr::local_seed(1)
  before <- list(.Random.seed, Sys.getenv())
  epical_list()
  expect_identical(list(.Random.seed, Sys.getenv()), before)
})

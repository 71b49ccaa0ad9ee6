empty_program <- function(...) {
  path <- file.path(..., if (on_windows()) "epical.exe" else "epical")
  dir.create(dirname(path), recursive = TRUE)
  file.create(path)
  Sys.chmod(path, "755")
  normalizePath(path, "/")
}

test_that("the option comes first, then the variable, the PATH, and the installers' folders", {
  home <- withr::local_tempdir()
  withr::local_options(epical.program = NULL)
  withr::local_envvar(
    EPICAL_PROGRAM = NA, PATH = "", HOME = home, USERPROFILE = home, R_USER_DATA_DIR = home,
    VIRTUAL_ENV = NA, CONDA_PREFIX = NA, PYTHONUSERBASE = NA, CARGO_HOME = NA,
    PIPX_BIN_DIR = NA, UV_TOOL_BIN_DIR = NA, XDG_BIN_HOME = NA
  )
  scripts <- if (on_windows()) "Scripts" else "bin"
  conda <- file.path("miniforge3/envs/tb", scripts)
  for (folder in c(conda, ".cargo/bin", ".local/bin", file.path("R/epical", scripts))) {
    expected <- empty_program(home, folder)
    expect_identical(epical_program(), expected)
  }
  expected <- empty_program(home, "path")
  Sys.setenv(PATH = dirname(expected))
  expect_identical(epical_program(), expected)
  Sys.setenv(EPICAL_PROGRAM = empty_program(home, "variable"))
  expect_match(epical_program(), "/variable/")
  options(epical.program = empty_program(home, "option"))
  expect_match(epical_program(), "/option/")
})

test_that("pip's folder on Windows is searched", {
  home <- normalizePath(withr::local_tempdir(), "/")
  withr::local_envvar(APPDATA = home)
  dir.create(file.path(home, "Python/Python312/Scripts"), recursive = TRUE)
  expect_true(file.path(home, "Python/Python312/Scripts/epical.exe") %in% usual_places(windows = TRUE))
})

test_that("a choice that is wrong is an error, and is not passed over", {
  withr::local_options(epical.program = "no/such/epical")
  expect_error(epical_list(), "option epical.program is no/such/epical", class = "epical_program_error")
  expect_null(epical_program(required = FALSE))
})

test_that("the lines that install the program are R", {
  for (windows in c(TRUE, FALSE)) {
    lines <- grep("^  ", strsplit(how_to_install(windows), "\n")[[1]], value = TRUE)
    expect_length(parse(text = lines), 4)
  }
})

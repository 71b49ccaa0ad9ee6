# Starting the program, waiting for it, and stopping it.

# Returns the lines of its stdout.
call_program <- function(words, scratch) {
  lines <- bytes_to_lines(read_bytes(call_program_to_file(words, scratch)))
  without_scratch(lines, scratch)
}

# Returns the file that holds its stdout. Files, unlike pipes, never fill up and never translate.
call_program_to_file <- function(words, scratch) {
  stdout <- tempfile("stdout-", scratch)
  stderr <- tempfile("stderr-", scratch)
  process <- start_program(words, stdout, stderr)
  # This also runs after an interrupt, and when a handler leaves at a warning.
  on.exit(stop_program(process))
  error <- follow(process, stderr, scratch, words[1])
  status <- process$get_exit_status()
  if (!identical(status, 0L)) fail_as_program(status, error)
  stdout
}

start_program <- function(words, stdout, stderr) {
  program <- epical_program()
  # RStudio forces colour on, and a study's `Rscript` must be found even where R is not on the PATH.
  path <- paste(Sys.getenv("PATH"), R.home("bin"), sep = .Platform$path.sep)
  tryCatch(
    keeping_seed(with_variables(
      c(NO_COLOR = "1", PATH = path),
      processx::process$new(program, words, stdout = stdout, stderr = stderr, windows_hide_window = TRUE)
    )),
    error = function(cause) {
      fail("epical_program_error", "cannot start ", program, ": ", conditionMessage(cause))
    }
  )
}

# Passes on what the program says until it ends. Returns the text of its error, if there is one.
follow <- function(process, stderr, scratch, command) {
  relay <- new_relay(stderr, scratch)
  beat <- new_heartbeat(command)
  while (process$is_alive()) {
    process$wait(200)
    relay(finished = FALSE)
    beat()
  }
  relay(finished = TRUE)
}

# The program draws its progress bar only on a terminal, so a long job would otherwise be silent.
new_heartbeat <- function(command, due = 5) {
  began <- proc.time()[["elapsed"]]
  function() {
    seconds <- proc.time()[["elapsed"]] - began
    if (seconds >= due) {
      tell(command, ": still running after ", sprintf("%.0f", seconds), " s")
      due <<- seconds + min(seconds, 60)
    }
  }
}

# Finished batches are already in the journal. The wait lets it end any outside programs itself.
stop_program <- function(process) {
  if (!process$is_alive()) return(invisible())
  if (!on_windows()) {
    process$signal(tools::SIGTERM)
    process$wait(5000)
  }
  if (process$is_alive()) process$kill_tree()
  process$wait(5000)
}

fail_as_program <- function(status, error) {
  if (length(error) == 0) {
    fail("epical_job_error", "epical was stopped, with status ", status, "; the same call resumes")
  }
  # The usage of the command line is no help in R.
  error <- sub("\n+(Usage: epical|For more information, try '--help').*", "", error)
  if (startsWith(error, "unrecognized subcommand")) {
    fail("epical_program_error", epical_program(), " is older than this package needs: ", error)
  }
  fail(if (identical(status, 2L)) "epical_input_error" else "epical_job_error", error)
}

with_variables <- function(values, code) {
  before <- Sys.getenv(names(values), unset = NA, names = TRUE)
  on.exit({
    Sys.unsetenv(names(before)[is.na(before)])
    if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
  })
  do.call(Sys.setenv, as.list(values))
  code
}

# processx draws a random name for each process, which would shift the caller's own random numbers.
keeping_seed <- function(code) {
  global <- globalenv()
  seed <- global[[".Random.seed"]]
  if (!is.null(seed)) on.exit(global[[".Random.seed"]] <- seed)
  code
}

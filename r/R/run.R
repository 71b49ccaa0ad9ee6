# The result of a stage, and the tables in its folder.

main_tables <- c(
  simulate = "simulate/series", calibrate = "calibrate/best", profile = "profile/intervals",
  lhs = "lhs/summary", prcc = "prcc/prcc", sweep = "sweep/summary", sobol = "sobol/sobol",
  morris = "morris/morris", decide = "decide/frontier"
)

# The folder may also hold stages of other studies and earlier calls. This call's own are those whose
# summaries it printed, and the first of them among `stages` has the main table.
new_run <- function(folder, findings, stages) {
  is_own <- function(stage) any(sub("\n.*", "", read_manifest(folder, stage)[["summary"]]) %in% findings)
  hashes <- lapply(names(main_tables), function(stage) read_manifest(folder, stage)[["files"]])
  run <- list(
    folder = full_path(folder), findings = findings,
    main = unname(main_tables[Find(is_own, stages)]), hashes = do.call(c, hashes)
  )
  structure(run, class = "epical_run")
}

read_manifest <- function(folder, stage) {
  path <- file.path(folder, stage, "manifest.json")
  if (!is_file(path)) return(NULL)
  # A damaged one is the program's to report, when that stage is asked for.
  text <- paste(bytes_to_lines(read_bytes(path)), collapse = "\n")
  tryCatch(with_decimal_point(jsonlite::parse_json(text)), error = function(cause) NULL)
}

# After `a <- epical_lhs(study); b <- epical_lhs(study, seed = 2)`, `a` must not give the numbers of `b`.
refuse_if_replaced <- function(run, name) {
  file <- paste0(name, ".parquet")
  now <- read_manifest(run$folder, dirname(name))[["files"]][[file]]
  if (!is.null(now) && !is.null(run$hashes[[file]]) && !identical(now, run$hashes[[file]])) {
    refuse(
      "a later run has replaced ", name, " in ", run$folder, "; give each run its own `out`, ",
      "or give epical_table() the folder's path to read what is there now"
    )
  }
}

print.epical_run <- function(x, ...) {
  writeLines(c(x$findings, "", paste0("The results are in ", x$folder, "; epical_table() reads them.")))
  invisible(x)
}

as.data.frame.epical_run <- function(x, ...) {
  if (length(x$main) == 0) refuse("this run has no main table yet; shards need epical_merge() first")
  as.data.frame(epical_table(x, x$main), ...)
}

epical_table <- function(run, name = NULL) {
  scratch <- new_scratch()
  on.exit(remove_scratch(scratch))
  if (is.null(name)) return(Filter(nzchar, call_program(c("table", run_path(run)), scratch)))
  if (!is_string(name)) refuse("`name` must be the name of one table, such as \"lhs/summary\"")
  if (inherits(run, "epical_run")) refuse_if_replaced(run, name)
  words <- c("--", run_path(run), as_word(name))
  types <- call_program(c("table", "--types", words), scratch)
  read_csv(call_program_to_file(c("table", words), scratch), types)
}

# The verbs that work on a run folder.

epical_report <- function(run, open = interactive()) {
  scratch <- new_scratch()
  on.exit(remove_scratch(scratch))
  tell(paste(call_program(c("report", run_path(run)), scratch), collapse = "\n"))
  page <- full_path(file.path(run_path(run), "report.html"))
  if (open) utils::browseURL(page)
  invisible(page)
}

epical_export <- function(x, to = "csv", out = NULL, set = NULL, force = FALSE) {
  if (!is_string(to)) refuse("`to` must be \"csv\" or \"desolve\"")
  scratch <- new_scratch()
  on.exit(remove_scratch(scratch))
  from <- if (to == "desolve") study_path(x, scratch) else run_path(x)
  out <- if (to != "desolve" && is.null(out)) from else out_path(out, from)
  words <- c("export", from, path_flag("out", out), flags(to = to, set = set_values(set), force = force))
  tell(paste(call_program(words, scratch), collapse = "\n"))
  invisible(full_path(file.path(out, to)))
}

epical_merge <- function(run, threads = NULL) {
  scratch <- new_scratch()
  on.exit(remove_scratch(scratch))
  folder <- run_path(run)
  findings <- call_program(c("merge", folder, flags(threads = threads)), scratch)
  new_run(folder, findings, rev(names(main_tables)))
}

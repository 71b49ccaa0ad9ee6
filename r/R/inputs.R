# Studies, tables and runs as paths for the program. What is only in memory goes to a scratch folder,
# which the verb that made it removes.

new_scratch <- function() {
  folder <- tempfile("epical-", tmpdir = tempdir(check = TRUE))
  dir.create(folder)
  full_path(folder)
}

remove_scratch <- function(folder) {
  unlink(folder, recursive = TRUE, expand = FALSE)
}

study_path <- function(study, scratch) {
  if (inherits(study, "epical_study")) {
    return(write_study(study, file.path(scratch, "study", as_path(study$name, "name"))))
  }
  if (!is_string(study)) refuse("`study` must be a path, a name from epical_list(), or an epical_study()")
  as_path(study, "study")
}

table_path <- function(table, name, scratch) {
  if (is.null(table)) return(NULL)
  if (is_string(table)) return(as_path(table, name))
  if (!is_frame(table)) refuse("`", name, "` must be a data frame or the path of a file")
  # The program may name its copy after the folder, and a random name would stop it resuming or merging.
  path <- file.path(scratch, "given", paste0(name, ".csv"))
  dir.create(dirname(path), showWarnings = FALSE)
  writeBin(csv_bytes(table), path)
  path
}

run_path <- function(run) {
  as_path(if (inherits(run, "epical_run")) run$folder else run, "run")
}

# `out`, or else runs/<study> by the program's own rule.
out_path <- function(out, study_path) {
  if (!is.null(out)) return(as_path(if (inherits(out, "epical_run")) out$folder else out, "out"))
  file <- if (dir.exists(study_path)) file.path(study_path, "study.toml") else study_path
  name <- sub("(.)[.][^.]*$", "\\1", basename(file))
  if (name == "study") name <- basename(dirname(full_path(file)))
  file.path("runs", name)
}

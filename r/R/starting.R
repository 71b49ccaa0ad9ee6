# The verbs that find, copy and check a study without running it.

epical_list <- function() {
  scratch <- new_scratch()
  on.exit(remove_scratch(scratch))
  lines <- trimws(call_program("list", scratch))
  data.frame(name = sub(" .*", "", lines), title = sub("^[^ ]+ *", "", lines))
}

epical_init <- function(dir, from = "boarding-school") {
  dir <- as_path(dir, "dir")
  if (inherits(from, "epical_study")) {
    there <- Filter(function(name) file.exists(file.path(dir, as_path(name, "files"))), names(from$files))
    if (length(there) > 0) refuse(dir, " already has ", there[1], "; choose another folder")
    write_study(from, dir)
  } else {
    scratch <- new_scratch()
    on.exit(remove_scratch(scratch))
    call_program(c("init", dir, flags(from = from)), scratch)
  }
  tell("Wrote the study in ", dir, ".")
  invisible(full_path(dir))
}

epical_check <- function(study, set = NULL, diagram = NULL) {
  scratch <- new_scratch()
  on.exit(remove_scratch(scratch))
  words <- c("check", study_path(study, scratch), flags(set = set_values(set), diagram = diagram))
  lines <- call_program(words, scratch)
  if (!is.null(diagram)) return(paste(lines, collapse = "\n"))
  writeLines(lines)
  invisible(lines)
}

# A study made of R values. It holds its files as bytes, so that it outlives the session if it is saved.

epical_study <- function(model = NULL, priors = NULL, targets = NULL, ..., files = NULL, name = "study") {
  keys <- c(list(model = model, priors = priors, targets = targets), list(...))
  if (!all_named(keys)) refuse("every part of a study needs a name, such as time = list(start = 0, end = 14)")
  if (anyDuplicated(names(keys))) refuse("`", names(keys)[anyDuplicated(names(keys))], "` is given twice")
  if (!is_string(name) || grepl("^[.]+$|[/\\\\:]", name)) refuse("`name` must be fit to name a folder")

  held <- further_files(files)
  hold <- function(file, bytes) {
    if (file %in% names(held)) refuse("`files` cannot have a ", file, ", since the study makes one")
    held[[file]] <<- bytes
    file
  }
  keys <- name_files(Filter(Negate(is.null), keys), hold)
  hold("study.toml", utf8_bytes(toml_lines(keys)))
  structure(list(name = name, files = held), class = "epical_study")
}

print.epical_study <- function(x, ...) {
  writeLines(paste0("An epical study, with the files ", paste(names(x$files), collapse = ", "), "\n"))
  writeLines(bytes_to_lines(x$files[["study.toml"]]))
  invisible(x)
}

# Puts a file's name in place of the model's text and of each data frame, which go to `hold`.
name_files <- function(keys, hold) {
  table <- function(value, name) {
    if (is_frame(value)) hold(paste0(name, ".csv"), csv_bytes(value)) else existing_file(value, name)
  }
  keys[["model"]] <- name_model(keys[["model"]], hold)
  keys[["priors"]] <- table(keys[["priors"]], "priors")
  for (key in intersect(c("targets", "validation"), names(keys))) {
    keys[[key]] <- name_sections(as_sections(keys[[key]]), key, table)
  }
  for (key in intersect(c("outcomes", "prcc"), names(keys[["published"]]))) {
    keys[["published"]][[key]] <- table(keys[["published"]][[key]], paste0("published-", key))
  }
  if ("between" %in% names(keys[["correlations"]])) keys[["correlations"]] <- list(keys[["correlations"]])
  keys
}

name_model <- function(model, hold) {
  if (is.null(model)) return(NULL)
  if (!is.character(model) || anyNA(model)) refuse("`model` must be a model's text, or the path of its file")
  # No model fits on one line.
  is_path <- length(model) == 1 && !grepl("\n", model, fixed = TRUE)
  if (is_path) existing_file(model, "model") else hold("model.epi", utf8_bytes(model))
}

# One table, one section, or a list of either, as a list of sections.
as_sections <- function(value) {
  is_section <- function(x) !is_frame(x) && "file" %in% names(x)
  if (is_frame(value) || is_section(value)) value <- list(value)
  lapply(unname(value), function(one) if (is_section(one)) as.list(one) else list(file = one))
}

name_sections <- function(sections, key, table) {
  for (at in seq_along(sections)) {
    sections[[at]][["file"]] <- table(sections[[at]][["file"]], if (at == 1) key else paste0(key, "-", at))
  }
  sections
}

# The study is written elsewhere, and may be run after setwd(), so its paths are full ones.
existing_file <- function(path, argument) {
  if (is.null(path)) return(NULL)
  if (!is_string(path)) refuse("`", argument, "` must be a data frame or the path of a file")
  path <- as_path(path, argument)
  if (!is_file(path)) refuse("`", argument, "`: there is no file ", path)
  full_path(path)
}

further_files <- function(files) {
  if (is_frame(files)) refuse("`files` must be a list, such as list(contact.csv = contacts)")
  held <- list()
  for (at in seq_along(files)) {
    file <- files[[at]]
    name <- names(files)[at]
    if (!is_string(name)) {
      if (!is_string(file)) refuse("a data frame in `files` needs a name, such as contact.csv")
      name <- basename(file)
    }
    if (grepl("^[/\\\\]|:|(^|[/\\\\])[.][.]([/\\\\]|$)", name)) refuse(name, " is outside the study's folder")
    held[[name]] <- if (is_frame(file)) csv_bytes(file) else read_bytes(existing_file(file, "files"))
  }
  held
}

write_study <- function(study, folder) {
  for (name in names(study$files)) {
    path <- file.path(folder, as_path(name, "files"))
    dir.create(dirname(path), recursive = TRUE, showWarnings = FALSE)
    writeBin(study$files[[name]], path)
  }
  folder
}

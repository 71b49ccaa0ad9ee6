# The verbs that also work on the caller's own tables, with no study.

epical_prcc <- function(study, outputs = NULL, inputs = NULL, out = NULL, threads = NULL, set = NULL,
                        force = FALSE, scenario = NULL, compare = NULL, read = NULL) {
  words <- c(
    flags(
      outputs = column_names(outputs, "outputs"), inputs = column_names(inputs, "inputs"),
      threads = threads, set = set_values(set), force = force, scenario = scenario
    ),
    reading_flags(read)
  )
  if (is.null(outputs)) {
    if (is_frame(study)) refuse("say which columns to explain, such as outputs = \"cases\"")
    return(run_stage("prcc", study, out, words, list(compare = compare)))
  }
  scratch <- new_scratch()
  on.exit(remove_scratch(scratch))
  if (is.null(out)) out <- file.path(scratch, "run")
  as.data.frame(run_stage("prcc", table_path(study, "data", scratch), out, words, list(compare = compare)))
}

group_words <- function(groups) {
  if (length(groups) == 0) return(NULL)
  if (!is.list(groups) || !all_named(groups)) refuse("`groups` must be a named list of parameters' names")
  paste0(as_utf8(names(groups)), "=", vapply(groups, paste, "", collapse = ","))
}

epical_decide <- function(study, cost = NULL, effect = NULL, parameters = NULL, threshold = NULL,
                          out = NULL, set = NULL, force = FALSE, harm = FALSE, groups = NULL) {
  if (!is.null(threshold)) {
    if (!is_numbers(threshold)) refuse("`threshold` must be finite numbers")
    threshold <- paste(format_numbers(threshold), collapse = ",")
  }
  words <- flags(
    cost = cost, effect = effect, threshold = threshold, set = set_values(set), force = force, harm = harm,
    group = group_words(groups)
  )
  scratch <- new_scratch()
  on.exit(remove_scratch(scratch))
  if (is_frame(study) && (is.null(cost) || is.null(effect))) {
    refuse("say which columns hold the `cost` and the `effect`")
  }
  if (!is.null(cost) && !inherits(study, "epical_study")) {
    study <- table_path(study, "data", scratch)
    # The run is read after this returns, so it cannot be in the scratch folder.
    if (is.null(out)) out <- tempfile("epical-decide-")
  }
  run_stage("decide", study, out, words, list(parameters = parameters))
}

epical_sample <- function(priors, draws = NULL, seed = NULL, threads = NULL, out = NULL, force = FALSE,
                          read = NULL) {
  if (is.null(priors)) refuse("`priors` must be a data frame or the path of a file")
  scratch <- new_scratch()
  on.exit(remove_scratch(scratch))
  words <- c(
    "sample", table_path(priors, "priors", scratch),
    flags(draws = draws, seed = seed, threads = threads, force = force), reading_flags(read)
  )
  design <- file.path(scratch, "design.csv")
  said <- call_program(c(words, path_flag("out", design)), scratch)
  # The first line names the scratch file; any others are advice.
  if (length(said) > 1) tell(paste(said[-1], collapse = "\n"))
  if (!is.null(out)) {
    # `out` may be Parquet, which R cannot read back, so the same design is drawn again.
    suppressWarnings(suppressMessages(call_program(c(words, path_flag("out", as_path(out, "out"))), scratch)))
  }
  header <- scan(design, "", sep = ",", quote = "\"", nlines = 1, quiet = TRUE)
  read_csv(design, c("integer", rep("number", length(header) - 1)))
}

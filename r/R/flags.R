# R's arguments as the program's flags. Each is one word, --name=value, so a value may start with a dash.

# NULL and FALSE leave a flag out. `lhs_draws = 5` is --lhs-draws=5, and several values repeat the flag.
flags <- function(...) {
  values <- Filter(Negate(is.null), list(...))
  as.character(unlist(Map(flag, names(values), values)))
}

flag <- function(name, value) {
  if (!is.atomic(value)) refuse("`", name, "` must be numbers or text")
  if (anyNA(value)) refuse("`", name, "` has a missing value")
  word <- paste0("--", chartr("_", "-", name))
  if (isTRUE(value)) return(word)
  if (isFALSE(value)) return(NULL)
  paste0(word, "=", as_words(value), recycle0 = TRUE)
}

as_words <- function(values) {
  if (is.numeric(values)) format_numbers(values) else as_word(as.character(values))
}

path_flag <- function(name, path) {
  paste0("--", name, "=", path, recycle0 = TRUE)
}

is_numbers <- function(x) {
  is.numeric(x) && length(x) > 0 && all(is.finite(x))
}

set_values <- function(set) {
  if (length(set) == 0) return(NULL)
  is_one_number <- function(value) is_numbers(value) && length(value) == 1
  if (!all_named(set) || !all(vapply(set, is_one_number, TRUE))) {
    refuse("`set` must give each name one finite number, such as c(beta = 2)")
  }
  paste0(as_utf8(names(set)), "=", format_numbers(unlist(set)))
}

vary_values <- function(vary) {
  if (length(vary) == 0) return(NULL)
  if (!all_named(vary)) refuse("`vary` must be a named list, such as list(beta = c(1, 2, 3))")
  one <- function(values, name) {
    is_range <- setequal(names(values), c("from", "to", "count"))
    values <- unlist(if (is_range) values[c("from", "to", "count")] else values)
    if (!is_numbers(values)) refuse("`vary$", name, "` must be finite numbers")
    paste0(name, "=", paste(format_numbers(values), collapse = if (is_range) ":" else ","))
  }
  unlist(Map(one, vary, as_utf8(names(vary))))
}

column_names <- function(columns, argument) {
  if (is.null(columns)) return(NULL)
  if (!is.character(columns) || length(columns) == 0) refuse("`", argument, "` must be names of columns")
  # The program would take it for two columns.
  split <- grep(",", columns, fixed = TRUE, value = TRUE)
  if (length(split) > 0) refuse("rename the column `", split[1], "`, since its name has a comma")
  columns
}

reading_flags <- function(read) {
  settings <- c("sheet", "encoding", "decimal", "dates", "censored", "percent")
  if (length(read) > 0 && !(all_named(read) && all(names(read) %in% settings))) {
    refuse("`read` must be a list with names among ", paste(settings, collapse = ", "))
  }
  do.call(flags, as.list(read))
}

# These go last, since all after `--` is for sbatch.
cluster_flags <- function(shard, slurm, throttle, sbatch) {
  if (!is.null(shard)) shard <- paste(as_words(shard), collapse = "/")
  words <- flags(shard = shard, slurm = slurm, throttle = throttle)
  if (length(sbatch) > 0) c(words, "--", as_words(sbatch)) else words
}

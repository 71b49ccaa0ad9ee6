# R values as the text of a study file.

# R cannot tell one value from a list of one, so the keys that always take a list are named here.
list_keys <- paste0(
  "^(outputs|headline|constraints|correlations|program/(command|outputs|files)|calibrate/(fit|accept)",
  "|sweeps/[^/]+/(scenarios|outcomes|(vary|published)/[^/]+))$"
)

# A key to a line, so that the line which an error shows is short.
toml_lines <- function(keys) {
  is_section <- vapply(keys, function(value) !is.null(names(value)), TRUE) & !grepl(list_keys, names(keys))
  is_repeated <- names(keys) %in% c("targets", "validation")
  lines <- toml_pairs(keys[!is_section & !is_repeated], NULL)
  for (key in names(keys)[is_section]) {
    lines <- c(lines, "", paste0("[", toml_key(key), "]"), toml_pairs(keys[[key]], key))
  }
  for (key in names(keys)[is_repeated]) {
    for (section in keys[[key]]) lines <- c(lines, "", paste0("[[", key, "]]"), toml_pairs(section, key))
  }
  lines
}

toml_pairs <- function(values, path) {
  if (is.data.frame(values)) refuse(in_r(path), " cannot be a data frame")
  if (length(values) > 0 && !all_named(values)) refuse("every part of ", in_r(path), " needs a name")
  values <- Filter(Negate(is.null), as.list(values))
  pair <- function(value, key) paste(toml_key(key), "=", toml_value(value, c(path, key)))
  as.character(unlist(Map(pair, values, names(values))))
}

toml_value <- function(value, path) {
  wants_list <- grepl(list_keys, paste(path, collapse = "/"))
  if (is_toml_table(value, path, wants_list)) return(enclose("{ ", toml_pairs(value, path), " }"))
  if (is.list(value)) return(enclose("[", vapply(value, toml_value, "", path = c(path, "")), "]"))
  items <- toml_scalars(value, path)
  if (wants_list || length(items) != 1) enclose("[", items, "]") else items
}

is_toml_table <- function(value, path, wants_list) {
  if (length(value) == 0) return(is.list(value) && !wants_list)
  # quantile() and the like name their results, which are still only a list of values.
  takes_values <- wants_list || identical(utils::head(path, -1), c("calibrate", "ranges"))
  is_range <- setequal(names(value), c("from", "to", "count"))
  !is.null(names(value)) && (is_range || !takes_values)
}

toml_scalars <- function(values, path) {
  if (!is.atomic(values)) refuse(in_r(path), " must be numbers, text or a list")
  if (anyNA(values)) refuse(in_r(path), " has a missing value")
  if (is.logical(values)) return(ifelse(values, "true", "false"))
  if (is.numeric(values)) format_numbers(values) else toml_string(as.character(values))
}

# A JSON string is also a TOML one.
toml_string <- function(text) {
  quoted <- function(one) as.character(jsonlite::toJSON(one, auto_unbox = TRUE))
  vapply(as_utf8(text), quoted, "", USE.NAMES = FALSE)
}

toml_key <- function(key) {
  if (grepl("^[A-Za-z0-9_-]+$", key, perl = TRUE)) key else toml_string(key)
}

enclose <- function(open, items, close) {
  paste0(open, paste(items, collapse = ", "), close)
}

in_r <- function(path) {
  paste0("`", paste(path[nzchar(path)], collapse = "$"), "`")
}

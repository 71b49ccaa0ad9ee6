# Text and paths as they cross between R and the program, which speaks UTF-8 in every locale.

on_windows <- function() {
  .Platform$OS.type == "windows"
}

is_string <- function(x) {
  is.character(x) && length(x) == 1 && !is.na(x) && nzchar(x)
}

all_named <- function(x) {
  !is.null(names(x)) && !anyNA(names(x)) && all(nzchar(names(x)))
}

as_utf8 <- function(text) {
  # The C locale has no letters beyond ASCII, so enc2utf8() would spell such bytes out as <c3><a9>.
  foreign <- Encoding(text) == "unknown" & is.na(iconv(text, "", "UTF-8")) & validUTF8(text)
  if (any(foreign)) Encoding(text[foreign]) <- "UTF-8"
  enc2utf8(text)
}

# A word of the command line. On Unix it is unmarked, or processx would translate it for the locale.
as_word <- function(text) {
  text <- as_utf8(text)
  if (!on_windows()) Encoding(text) <- "unknown"
  text
}

# A path that R and the program both take to mean the same file.
as_path <- function(path, argument) {
  if (!is_string(path)) refuse("`", argument, "` must be the path of one file or folder")
  beyond_locale <- is.na(iconv(as_utf8(path), "UTF-8", ""))
  path <- path.expand(if (beyond_locale) as_word(path) else enc2native(path))
  if (!on_windows()) Encoding(path) <- "unknown"
  if (startsWith(path, "-")) paste0("./", path) else path
}

full_path <- function(path) {
  normalizePath(path, winslash = "/", mustWork = FALSE)
}

utf8_bytes <- function(lines) {
  charToRaw(paste0(as_utf8(lines), "\n", collapse = ""))
}

read_bytes <- function(path) {
  readBin(path, "raw", file.size(path))
}

bytes_to_lines <- function(bytes) {
  text <- iconv(list(bytes), "UTF-8", "UTF-8", sub = "byte")
  strsplit(text, "\r?\n")[[1]]
}

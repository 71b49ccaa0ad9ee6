# The program's stderr as R's messages and warnings.

# A function that passes on what is new in the file, and returns the text of the error if there is one.
new_relay <- function(path, scratch) {
  size <- 0
  passed <- 0
  function(finished) {
    bytes <- read_bytes(path)
    at_rest <- length(bytes) == size && identical(bytes[size], charToRaw("\n"))
    size <<- length(bytes)
    remarks <- split_remarks(without_scratch(bytes_to_lines(bytes), scratch))
    # The last may be only half written.
    ready <- if (finished || at_rest) remarks else utils::head(remarks, -1)
    for (remark in ready[seq_along(ready) > passed]) {
      passed <<- passed + 1
      pass_on(remark)
    }
    sub("^error: ", "", remarks[startsWith(remarks, "error: ")])
  }
}

# A remark starts with `warning: `, `note: ` or a stage's name, and runs to the next. An error runs to the
# end, since it may quote an outside program.
split_remarks <- function(lines) {
  starts <- grepl("^(warning|note|error|[a-z]+(/[a-z0-9/-]+)?): ", lines) & !startsWith(lines, "help: ")
  starts[seq_along(lines) > match(TRUE, startsWith(lines, "error: "), length(lines))] <- FALSE
  vapply(split(lines, cumsum(starts)), paste, "", collapse = "\n", USE.NAMES = FALSE)
}

pass_on <- function(remark) {
  if (startsWith(remark, "warning: ")) {
    warn(sub("^warning: ", "", remark))
  } else if (!startsWith(remark, "error: ")) {
    tell(sub("^note: ", "", remark))
  }
}

# A scratch file is gone by the time that anyone reads of it, so `priors.csv` says as much as its path.
without_scratch <- function(lines, scratch) {
  folders <- "[/\\\\]((given|study[/\\\\][^/\\\\]+)[/\\\\])?"
  gsub(paste0("\\Q", as_utf8(scratch), "\\E", folders), "", lines, perl = TRUE)
}

# Data frames to the program and back, as CSV.

is_frame <- function(x) {
  is.data.frame(x) || is.matrix(x)
}

csv_bytes <- function(frame) {
  frame <- as.data.frame(frame)
  if (ncol(frame) == 0) refuse("the data frame has no columns")
  cells <- Map(csv_cells, frame, names(frame))
  header <- paste(csv_quote(names(frame)), collapse = ",")
  bytes <- utf8_bytes(c(header, do.call(paste, c(unname(cells), sep = ","))))
  # A byte-order mark overrules any `encoding` that a study sets for its other tables.
  if (any(bytes > 0x7f)) c(as.raw(c(0xef, 0xbb, 0xbf)), bytes) else bytes
}

csv_cells <- function(column, name) {
  if (inherits(column, "POSIXlt")) column <- as.POSIXct(column)
  if (is.list(column) || NCOL(column) != 1) refuse("the column `", name, "` must have one value in each row")
  cells <- if (is.logical(column)) {
    ifelse(column, "true", "false")
  } else if (is.numeric(column) || inherits(column, "difftime")) {
    # 1.234 could be read as a thousand and more, and 1.2340 cannot.
    sub("([.][0-9]{3})(e|$)", "\\10\\2", format_numbers(column))
  } else {
    csv_quote(as.character(column))
  }
  replace(cells, is.na(column), "")
}

csv_quote <- function(text) {
  paste0("\"", gsub("\"", "\"\"", as_utf8(text), fixed = TRUE), "\"", recycle0 = TRUE)
}

# `types` has the program's word for each column, so that nothing is guessed from the cells.
read_csv <- function(path, types) {
  cells <- scan(
    path, rep(list(""), length(types)),
    sep = ",", quote = "\"", na.strings = character(), blank.lines.skip = FALSE, multi.line = FALSE,
    encoding = "UTF-8", quiet = TRUE
  )
  columns <- Map(function(column, type) parse_column(column[-1], type), cells, types)
  names(columns) <- vapply(cells, `[`, "", 1)
  list2DF(columns)
}

parse_column <- function(cells, type) {
  switch(type,
    number = parse_numbers(cells),
    integer = as.integer(cells),
    flag = as.logical(cells),
    cells
  )
}

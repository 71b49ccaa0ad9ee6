# Numbers to text and back, without losing a bit.

# Text that reads back as the same numbers. Missing ones are empty.
format_numbers <- function(numbers) {
  numbers <- as.double(numbers)
  finite <- is.finite(numbers)
  text <- character(length(numbers))
  text[finite] <- with_decimal_point(format_finite(numbers[finite]))
  text[numbers %in% Inf] <- "inf"
  text[numbers %in% -Inf] <- "-inf"
  text
}

# Seventeen digits always serve, but people read these in the run's inputs, so 0.1 stays 0.1.
format_finite <- function(numbers) {
  text <- sprintf("%.15g", numbers)
  inexact <- parse_finite(text) != numbers
  text[inexact] <- sprintf("%.17g", numbers[inexact])
  # Counts and seeds must not have an exponent.
  whole <- numbers == round(numbers) & abs(numbers) <= 2^53
  text[whole] <- sprintf("%.0f", numbers[whole])
  text
}

parse_numbers <- function(text) {
  finite <- !text %in% c("", "inf", "-inf")
  numbers <- rep(NA_real_, length(text))
  numbers[finite] <- with_decimal_point(parse_finite(text[finite]))
  numbers[text == "inf"] <- Inf
  numbers[text == "-inf"] <- -Inf
  numbers
}

# as.numeric() sometimes gets the last bit wrong, and jsonlite does not.
parse_finite <- function(text) {
  as.double(unlist(jsonlite::parse_json(paste0("[", paste(text, collapse = ","), "]"))))
}

# sprintf() and jsonlite ignore OutDec and scipen, but follow LC_NUMERIC.
with_decimal_point <- function(code) {
  before <- Sys.getlocale("LC_NUMERIC")
  if (before != "C") {
    on.exit(suppressWarnings(Sys.setlocale("LC_NUMERIC", before)))
    suppressWarnings(Sys.setlocale("LC_NUMERIC", "C"))
  }
  code
}

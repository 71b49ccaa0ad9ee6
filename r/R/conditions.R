# The errors, warnings and messages that a caller can catch by class.

new_condition <- function(text, class) {
  structure(list(message = text, call = NULL), class = c(class, "condition"))
}

fail <- function(class, ...) {
  stop(new_condition(paste0(...), c(class, "epical_error", "error")))
}

refuse <- function(...) {
  fail("epical_input_error", ...)
}

warn <- function(...) {
  warning(new_condition(paste0(...), c("epical_warning", "warning")))
}

tell <- function(...) {
  message(new_condition(paste0(..., "\n"), c("epical_message", "message")))
}

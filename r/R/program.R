# Finding the program.

epical_program <- function(required = TRUE) {
  chosen <- list(
    "the option epical.program" = getOption("epical.program"),
    "the variable EPICAL_PROGRAM" = if (nzchar(Sys.getenv("EPICAL_PROGRAM"))) Sys.getenv("EPICAL_PROGRAM")
  )
  chosen <- Filter(Negate(is.null), chosen)
  # A choice that is wrong is not passed over, or some other version might run unnoticed.
  places <- if (length(chosen) > 0) as_path(chosen[[1]], "epical.program") else usual_places()
  found <- Find(is_program, places)
  if (!is.null(found)) return(file.path(full_path(dirname(found)), basename(found)))
  if (!required) return(NULL)
  if (length(chosen) > 0) {
    fail("epical_program_error", names(chosen)[1], " is ", places, ", which is not a program")
  }
  fail("epical_program_error", how_to_install())
}

is_file <- function(path) {
  file.exists(path) && !dir.exists(path)
}

is_program <- function(path) {
  is_file(path) && file.access(path, 1) == 0
}

# RStudio often starts without the shell's PATH, so the installers' folders are searched after it.
usual_places <- function(windows = on_windows()) {
  scripts <- if (windows) "Scripts" else "bin"
  folders <- c(
    strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1]],
    file.path(tools::R_user_dir("epical"), scripts),
    from_variables(c("VIRTUAL_ENV", "CONDA_PREFIX", "PYTHONUSERBASE"), scripts),
    from_variables(c("PIPX_BIN_DIR", "UV_TOOL_BIN_DIR", "XDG_BIN_HOME"), "."),
    from_variables("CARGO_HOME", "bin"),
    Sys.glob(if (windows) windows_folders() else unix_folders())
  )
  file.path(folders[nzchar(folders)], if (windows) "epical.exe" else "epical")
}

from_variables <- function(variables, folders) {
  roots <- Sys.getenv(variables)
  as.vector(outer(chartr("\\", "/", roots[nzchar(roots)]), folders, file.path))
}

conda_folders <- function(scripts) {
  bases <- c("miniconda3", "anaconda3", "miniforge3", "mambaforge", "micromamba", ".conda", "r-miniconda")
  c(file.path(bases, scripts), file.path(bases, "envs", "*", scripts))
}

unix_folders <- function() {
  at_home <- c(
    ".local/bin", ".cargo/bin", "Library/Python/*/bin", ".pyenv/versions/*/bin", ".virtualenvs/*/bin",
    outer(c(".", "opt", "Library", ".local/share"), conda_folders("bin"), file.path)
  )
  c(
    from_variables("HOME", at_home), "/opt/homebrew/bin", "/usr/local/bin",
    "/Library/Frameworks/Python.framework/Versions/*/bin", "/opt/conda/bin",
    file.path("/opt", conda_folders("bin"))
  )
}

# R's `~` is the Documents folder there, which no installer uses.
windows_folders <- function() {
  pythons <- c(
    "Programs/Python/Python*/Scripts", "Python/pythoncore*/Scripts",
    "Packages/PythonSoftwareFoundation.Python*/LocalCache/local-packages/Python*/Scripts"
  )
  c(
    from_variables("USERPROFILE", c(".local/bin", ".cargo/bin", conda_folders("Scripts"))),
    from_variables("APPDATA", "Python/Python*/Scripts"),
    from_variables("LOCALAPPDATA", c(pythons, conda_folders("Scripts"))),
    from_variables(c("ProgramFiles", "ProgramData"), c("Python*/Scripts", conda_folders("Scripts")))
  )
}

# An environment of its own, since Debian's and Homebrew's Pythons refuse to install into theirs.
how_to_install <- function(windows = on_windows()) {
  paste(
    "The epical program was not found. It is on no package index: you need its wheel file (.whl)",
    "and Python 3.10 or later. Run these lines, and choose the wheel when asked:",
    "",
    "  home <- tools::R_user_dir(\"epical\")",
    sprintf("  system2(\"%s\", c(\"-m\", \"venv\", shQuote(home)))", if (windows) "py" else "python3"),
    sprintf(
      "  system2(file.path(home, \"%s\", \"pip\"), c(\"install\", shQuote(file.choose())))",
      if (windows) "Scripts" else "bin"
    ),
    "",
    "Or, with Rust and a checkout of epical:",
    "",
    "  system2(\"cargo\", c(\"install\", \"--locked\", \"--path\", shQuote(\"path/to/checkout\")))",
    "",
    "If you have the program already: options(epical.program = \"path/to/epical\")",
    sep = "\n"
  )
}

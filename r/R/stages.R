# The verbs that run a stage of a study.

epical_run <- function(study, out = NULL, draws = NULL, seed = NULL, threads = NULL, set = NULL,
                       force = FALSE, lhs_draws = NULL, method = NULL) {
  words <- flags(
    draws = draws, seed = seed, threads = threads, set = set_values(set), force = force,
    lhs_draws = lhs_draws, method = method
  )
  run_stage("run", study, out, words, stages = c("lhs", "calibrate", "simulate"))
}

epical_simulate <- function(study, out = NULL, threads = NULL, set = NULL, force = FALSE, scenario = NULL,
                            priors = NULL) {
  words <- flags(threads = threads, set = set_values(set), force = force, scenario = scenario)
  run_stage("simulate", study, out, words, list(priors = priors))
}

epical_calibrate <- function(study, out = NULL, draws = NULL, seed = NULL, threads = NULL, set = NULL,
                             force = FALSE, method = NULL, rule = NULL, no_refine = FALSE,
                             shard = NULL, slurm = NULL, throttle = NULL, sbatch = NULL) {
  words <- flags(
    draws = draws, seed = seed, threads = threads, set = set_values(set), force = force,
    method = method, rule = rule, no_refine = no_refine
  )
  run_stage("calibrate", study, out, words, cluster = cluster_flags(shard, slurm, throttle, sbatch))
}

epical_profile <- function(study, out = NULL, seed = NULL, threads = NULL, set = NULL, force = FALSE) {
  words <- flags(seed = seed, threads = threads, set = set_values(set), force = force)
  run_stage("profile", study, out, words)
}

epical_lhs <- function(study, out = NULL, draws = NULL, seed = NULL, threads = NULL, set = NULL,
                       force = FALSE, scenario = NULL, priors = NULL, fitted = NULL,
                       shard = NULL, slurm = NULL, throttle = NULL, sbatch = NULL) {
  words <- flags(
    draws = draws, seed = seed, threads = threads, set = set_values(set), force = force,
    scenario = scenario, fitted = fitted
  )
  run_stage("lhs", study, out, words, list(priors = priors), cluster_flags(shard, slurm, throttle, sbatch))
}

epical_sweep <- function(study, out = NULL, draws = NULL, seed = NULL, threads = NULL, set = NULL,
                         force = FALSE, scenario = NULL, priors = NULL,
                         vary = NULL, grid = FALSE, name = NULL,
                         shard = NULL, slurm = NULL, throttle = NULL, sbatch = NULL) {
  words <- flags(
    draws = draws, seed = seed, threads = threads, set = set_values(set), force = force,
    scenario = scenario, vary = vary_values(vary), grid = grid, name = name
  )
  run_stage("sweep", study, out, words, list(priors = priors), cluster_flags(shard, slurm, throttle, sbatch))
}

epical_sobol <- function(study, out = NULL, draws = NULL, seed = NULL, threads = NULL, set = NULL,
                         force = FALSE, scenario = NULL, priors = NULL,
                         shard = NULL, slurm = NULL, throttle = NULL, sbatch = NULL) {
  words <- flags(
    draws = draws, seed = seed, threads = threads, set = set_values(set), force = force, scenario = scenario
  )
  run_stage("sobol", study, out, words, list(priors = priors), cluster_flags(shard, slurm, throttle, sbatch))
}

epical_morris <- function(study, out = NULL, draws = NULL, seed = NULL, threads = NULL, set = NULL,
                          force = FALSE, scenario = NULL, priors = NULL,
                          shard = NULL, slurm = NULL, throttle = NULL, sbatch = NULL) {
  words <- flags(
    draws = draws, seed = seed, threads = threads, set = set_values(set), force = force, scenario = scenario
  )
  run_stage("morris", study, out, words, list(priors = priors), cluster_flags(shard, slurm, throttle, sbatch))
}

# `tables` has the flags that take a data frame or a file, and `stages` is as for new_run().
run_stage <- function(command, study, out, words, tables = list(), cluster = NULL, stages = command) {
  in_memory <- inherits(study, "epical_study") || any(vapply(tables, is_frame, TRUE))
  if (in_memory && any(startsWith(as.character(cluster), "--slurm="))) {
    refuse("Slurm's jobs need the study and tables as shared files; epical_init(dir, study) writes a study")
  }
  scratch <- new_scratch()
  on.exit(remove_scratch(scratch))
  study <- study_path(study, scratch)
  out <- out_path(out, study)
  words <- c(command, study, path_flag("out", out), words, table_flags(tables, scratch), cluster)
  findings <- call_program(words, scratch)
  new_run(out, findings, stages)
}

table_flags <- function(tables, scratch) {
  one <- function(table, name) path_flag(name, table_path(table, name, scratch))
  unlist(Map(one, tables, names(tables)), use.names = FALSE)
}

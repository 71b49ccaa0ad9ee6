# Times epiR's PRCC on table.csv, without reading it, and prints the largest difference from epical's.

table <- read.csv("table.csv")
invisible(loadNamespace("epiR"))
seconds <- system.time(theirs <- epiR::epi.prcc(table))[["elapsed"]]
ours <- read.csv("table/csv/prcc/prcc.csv")
cat(seconds, signif(max(abs(theirs$est - ours$prcc)), 2), "\n")

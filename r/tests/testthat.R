library(testthat)
library(epical)

test_check("epical")

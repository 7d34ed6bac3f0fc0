# Greedy matching on the logit and each arm's RMST. Prints the seconds, without loading, and the total distance.
suppressMessages({
  library(MatchIt)
  library(survival)
})
arguments <- commandArgs(trailingOnly = TRUE)
cohort <- read.csv(arguments[1])
seconds <- system.time({
  matched <- matchit(reformulate(paste0("x", 1:10), "exposed"), cohort, link = "linear.logit")
  curves <- survfit(Surv(time, event) ~ exposed, cohort[matched$weights > 0, ])
  means <- summary(curves, rmean = as.numeric(arguments[2]))$table
})[["elapsed"]]
pairs <- matched$match.matrix
cat(seconds, sum(abs(matched$distance[rownames(pairs)] - matched$distance[pairs[, 1]])), "\n")

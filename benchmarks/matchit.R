# What an analyst would run in R: greedy matching on the logit, and each matched arm's RMST.
suppressMessages({
  library(MatchIt)
  library(survival)
})
arguments <- commandArgs(trailingOnly = TRUE)
cohort <- read.csv(arguments[1])
matched <- matchit(reformulate(paste0("x", 1:10), "exposed"), cohort, link = "linear.logit")
curves <- survfit(Surv(time, event) ~ exposed, cohort[matched$weights > 0, ])
print(summary(curves, rmean = as.numeric(arguments[2]))$table)

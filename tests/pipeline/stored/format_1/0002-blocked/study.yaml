name: trial
data: cohort.csv
id: id
exposure:
  column: treated
  exposed: 1
outcome:
  time: months
  event: died
  unit: months
tau: 500
covariates:
- age
- sex
balance:
  max_smd: 0.25

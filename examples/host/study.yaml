name: statins
data:
  patients: {duckdb: data/registry.duckdb, table: patients, asset: patients}
  deaths: {path: data/linked_deaths.parquet, asset: deaths}
id: patient_id
exposure: {column: statin, exposed: 1}
outcome:
  start: enrolled_on
  events: {table: deaths, date: died_on}
  censor_dates: [last_seen_on]
  unit: days
tau: 1825
covariates: [age, sex, bmi]
sensor: {interval_seconds: 5, settle_seconds: 0}

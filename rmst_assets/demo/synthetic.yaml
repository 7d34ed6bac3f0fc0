# A demo on SYNTHETIC data: no row is a real person.
# Does smoking shorten stroke-free survival? The effect built into the data is in true_effect.json.
name: synthetic_aric

data:                                  # the first table lists the subjects
  subjects: synthetic_subjects.csv
  exams: synthetic_exams.csv           # joined on `id`
  events: synthetic_events.csv         # a row per diagnosis
id: subject

exposure:
  column: smoking
  exposed: current
  unexposed: [former, never]

outcome:                               # the first stroke, or death
  start: first_visit
  event_dates: [died_on]
  events: {table: events, date: diagnosed_on, type: diagnosis, values: [stroke]}
  last_seen: last_contact
  study_end: 2011-12-31
  unit: months
tau: 240

covariates: [race, sex, age, bmi, diabetes, hdl, ldl, hypertension]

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
subgroups: [sex]                       # matched exactly, with an estimate for each

other_outcomes:                        # these inherit the start, the end of follow-up and tau
  stroke:
    events: {table: events, date: diagnosed_on, type: diagnosis, values: [stroke]}
    competing: {event_dates: [died_on]}
  ankle sprain:
    events: {table: events, date: diagnosed_on, type: diagnosis, values: [ankle sprain]}
    negative_control: true
  ingrown nail:
    events: {table: events, date: diagnosed_on, type: diagnosis, values: [ingrown nail]}
    negative_control: true
  wasp sting:
    events: {table: events, date: diagnosed_on, type: diagnosis, values: [wasp sting]}
    negative_control: true
  dog bite:
    events: {table: events, date: diagnosed_on, type: diagnosis, values: [dog bite]}
    negative_control: true

title: Smoking and stroke-free survival, in synthetic data
labels:
  exposed: smokers
  unexposed: non-smokers
  outcome: stroke or death
  competing: death
  columns:
    bmi: body mass index
    hdl: HDL cholesterol
    ldl: LDL cholesterol
    first_visit: the first visit
    last_contact: the last contact
    died_on: the date of death
    diagnosed_on: the date of diagnosis
    age: age                           # a label gets a capital in tables and figures; a bare name does not
    sex: sex
    race: race
    diabetes: diabetes
    hypertension: hypertension

# A demo on SYNTHETIC records: no row is a real person.
# Do new users of an SGLT2 inhibitor stay free of heart failure for longer than new users of a DPP-4 inhibitor?
# The effect built into the data is in true_effect.json.
name: synthetic_new_users

data:
  people: synthetic_people.csv         # the first table lists the subjects
  cover: {path: synthetic_cover.csv, periods: {from: joined_on, to: left_on}}
  fills: {path: synthetic_fills.csv, records: {date: filled_on, code: atc}}
  diagnoses: {path: synthetic_diagnoses.csv, records: {date: diagnosed_on, code: icd10}}
  labs: {path: synthetic_labs.csv, records: {date: taken_on, code: test, value: result}}
id: person

exposure:                              # the first fill of either drug starts follow-up and sets the arm
  first_of: fills
  exposed: {prefixes: [A10BK]}
  unexposed: {prefixes: [A10BH]}
  washout_days: 365

outcome:
  events: {table: diagnoses, prefixes: [I50]}
tau: 1095

derive:                                # every window ends the day before the start
  age: {years_since: born_on}
  heart_disease: {any: diagnoses, prefixes: [I21, I25]}
  statin: {any: fills, prefixes: [C10AA], days_before: 180}
  fills_before: {count: fills, days_before: 365}
  hba1c: {last: labs, values: [hba1c], days_before: 365}

covariates: [age, sex, heart_disease, statin, fills_before, hba1c]

models:
  - name: int_population
    description: One row per subject, with the columns as read, the arm, and any exclusion that holds for every outcome.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: exposed, description: Whether the subject is exposed at the start of follow-up.}
      - {name: exclusion, description: "The first failed rule, or what is wrong with the exposure or a covariate."}

  - name: int_outcome_columns
    description: One row per subject and outcome, with the columns that the outcome names under common names.
    columns:
      - {name: outcome_number, description: The outcome; the primary one is 1.}
      - {name: given_time, description: "The follow-up time, where the source has it."}
      - {name: given_meaning, description: "event, competing or censored, where the source says so."}

  - name: int_follow_up
    description: >
      One row per subject and outcome, with the follow-up time and what ended it. With dates, the
      earliest event counts unless it falls after a censoring date or the study's end.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: outcome_number, description: The outcome; the primary one is 1.}
      - {name: follow_up_time, description: "Time to the event or to censoring, in the study's unit."}
      - {name: cause, description: "0 for censoring, 1 for the event and 2 for a competing event."}
      - {name: end_date, description: The day on which follow-up ends.}
      - {name: has_undated_event, description: "Whether an event has no date, so that the time is unknown."}
      - {name: exclusion, description: The first reason to exclude the subject from this outcome.}

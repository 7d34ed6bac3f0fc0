models:
  - name: cohort
    description: >
      One row per subject, in the order of their ids, with exposure, follow-up and covariates. Excluded
      subjects stay, each with the first reason that applies.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: exposed, description: Whether the subject is exposed at the start of follow-up.}
      - {name: follow_up_time, description: "Time to the event or to censoring, in the study's unit."}
      - {name: event, description: Whether follow-up ended in the event.}
      - {name: competing, description: Whether it ended in a competing event.}
      - {name: exclusion, description: The first reason for exclusion; empty for an included subject.}
      - {name: is_eligible, description: "Whether the subject is included, or excluded for a missing value only."}
      - {name: is_included, description: Whether the subject is in the analysis.}

  - name: cohort_covariates
    description: >
      One row per included subject, with exposure and covariates. It holds no time and no event, so the
      scores, pairs and balance that are built on it are blind to outcomes.
    columns:
      - {name: subject_number, description: "The subject's position in the cohort."}
      - {name: subject_id, description: The id as written.}
      - name: exposed
        description: Whether the subject is exposed at the start of follow-up.
        data_tests: [not_null: {description: Every included subject is exposed or unexposed.}]

  - name: cohort_outcomes
    description: One row per included subject, with follow-up. Only the estimates read it.
    columns:
      - {name: subject_number, description: "The subject's position in the cohort."}
      - {name: subject_id, description: The id as written.}
      - {name: exposed, description: Whether the subject is exposed at the start of follow-up.}
      - name: follow_up_time
        description: Time to the event or to censoring, in the study's unit.
        data_tests: [not_null: {description: Every included subject has a follow-up time.}]
      - {name: is_at_study_end, description: "Whether the study's end stopped follow-up, which is no drop-out."}
      - name: event
        description: Whether follow-up ended in the event.
        data_tests: [not_null: {description: It is known how every included subject's follow-up ended.}]
      - {name: competing, description: Whether it ended in a competing event.}

  - name: attrition
    description: One row per step from the rows read to the cohort analysed.
    columns:
      - {name: step, description: The order in which the steps apply.}
      - {name: exclusion, description: "The reason's code, as in the cohort table."}
      - {name: reason, description: The reason in words.}
      - {name: excluded, description: Subjects excluded at this step.}
      - {name: remaining, description: Subjects left after it.}

  - name: cohort_faults
    description: >
      One row per kind of fault found in a column, such as unreadable cells or an end before the start,
      with the first rows that have it. The checks on the cohort read it. Empty for clean data.
    columns:
      - {name: fault, description: The kind of fault.}
      - {name: relation, description: The raw table whose rows are counted.}
      - {name: column_alias, description: The column.}
      - {name: row_count, description: Rows with the fault.}
      - {name: first_rows, description: Up to five of them.}

  - name: other_follow_up
    description: One row per included subject and other outcome. It is built only where the study has one.
    columns:
      - {name: outcome_number, description: "The outcome, in the study file's order; the first other one is 2."}
      - {name: subject_number, description: "The subject's position in the cohort."}
      - {name: follow_up_time, description: "Time to either event or to censoring, in the outcome's unit."}
      - {name: event, description: Whether follow-up ended in the event.}
      - {name: competing, description: Whether it ended in a competing event.}
      - {name: exclusion, description: Why the subject is left out of this outcome.}
      - {name: fault, description: What is wrong with the subject's dates or time.}

  - name: other_faults
    description: One row per kind of fault in an other outcome's columns. It can withhold that outcome alone.
    columns:
      - {name: outcome_number, description: "The outcome; empty for every one that uses the column."}
      - {name: fault, description: The kind of fault.}
      - {name: column_alias, description: The column.}
      - {name: row_count, description: Rows with the fault.}
      - {name: first_rows, description: Up to five of them.}

data_tests:
  - name: every_subject_has_one_row
    description: No join has added or lost a subject.
    config: {meta: {model: cohort}}
  - name: attrition_ends_at_the_cohort
    description: Every row read is either in the cohort or counted under one reason.
    config: {meta: {model: attrition}}

# A study runs only those of these models that it needs: `rmst_assets.cleaning.records.left_out` says which.
models:
  - name: stg_records
    description: One row per row of a records table, with its date and value cast strictly.
    columns:
      - {name: relation, description: The raw table.}
      - {name: subject_id, description: The id as written.}
      - {name: record_date, description: The day of the record.}
      - {name: spelling, description: The code as the source writes it; empty text where it has none.}
      - {name: measured, description: The value.}
      - {name: unit, description: "The value's unit, in lower case."}
      - {name: source_row, description: "The row's position among the table's data rows."}

  - name: stg_record_codes
    description: >
      One row per code found in a records table and list of the study file that takes it in: by its value,
      by a prefix, or as a concept's descendant. A code that no list takes in has one row too.
    columns:
      - {name: relation, description: The raw table.}
      - {name: spelling, description: The code as the source writes it.}
      - {name: row_count, description: Source rows with this code.}
      - {name: code_list, description: The key of the study file under which the list stands.}
      - {name: study_values, description: The entries of that list that take the code in.}

  - name: stg_periods
    description: One row per row of the periods table, with its dates cast strictly.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: first_day, description: The first day observed.}
      - {name: last_day, description: The last day observed; empty while the period lasts.}

  - name: int_periods
    description: One row per unbroken period of observation. Periods that touch or overlap are one.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: period_start, description: The first day observed.}
      - {name: period_end, description: The last day observed; empty while the period lasts.}

  - name: int_new_users
    description: One row per subject with a record of either group. The first such record sets the start and the arm.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: start_date, description: The day of the first record of either group.}
      - {name: arm, description: exposed or unexposed.}
      - {name: exclusion, description: "Why the arm is unknown: both groups on that day, or a record with no date."}

  - name: int_starts
    description: One row per row of the subjects table, with the start of follow-up and the period in which it lies.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: started_on, description: The start. Every window ends the day before.}
      - {name: arm, description: "In a new-user design, exposed or unexposed."}
      - {name: exclusion, description: "The first reason why the subject is no new user, or was not observed."}

  - name: int_windows
    description: >
      One row per start and derived column that has a record in its window, from one pass over the records.
      Nothing on or after the start gets in.
    columns:
      - {name: start_number, description: The row of int_starts.}
      - {name: window_number, description: The derived column.}
      - {name: derived_value, description: Its value.}

  - name: int_derived
    description: One row per row of the subjects table, with the derived columns. It is joined on like any other table.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: row_number, description: "The subject's position among the first table's data rows."}

  - name: int_record_events
    description: One row per record and outcome that counts it as an event.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: event_date, description: The day of the event.}
      - {name: cause, description: 1 for the outcome's event and 2 for a competing event.}

  - name: record_faults
    description: One row per fault in a record or period that the study uses. Empty for clean data.
    columns:
      - {name: fault, description: The kind of fault.}
      - {name: relation, description: The raw table.}
      - {name: column_alias, description: The column.}
      - {name: source_row, description: "The row's position among the table's data rows."}

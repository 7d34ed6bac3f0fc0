models:
  - name: stg_repeated_rows
    description: >
      One row per source row whose id appears more than once in its table. A row repeated whole is
      dropped and counted, as is one that fails an eligibility rule. Other rows with one id block the study.
    columns:
      - {name: relation, description: The raw table.}
      - {name: source_row, description: "The row's position among the table's data rows."}
      - {name: is_extra, description: Whether another row with the same id is kept instead.}
      - {name: is_copy, description: Whether it repeats an earlier row whole.}
      - {name: failed_rule, description: The number of the first eligibility rule that it fails.}
      - {name: is_conflicting, description: Whether different rows with this id meet the rules.}
      - {name: first_source_row, description: The first row with this id.}

  - name: stg_codes
    description: >
      One row per spelling found in a text column, with the level that it stands for and what the study
      takes it to mean. Case and zero decimals do not matter, so `Current` is `CURRENT` and `1.0` is `1`.
    columns:
      - {name: column_alias, description: The column.}
      - {name: spelling, description: The value as the source writes it.}
      - {name: code, description: The value without case or zero decimals.}
      - {name: undotted, description: "The value without case or dots, as prefixes are compared with it."}
      - {name: row_count, description: Source rows with this spelling.}
      - {name: study_values, description: The values in the study file that name this code.}
      - {name: code_lists, description: The keys of the study file under which they stand.}
      - {name: level, description: The commonest spelling of this code.}
      - {name: meaning, description: "Such as exposed, unexposed, event, censored or included."}

  - name: stg_subjects
    description: >
      One row per subject, with the other tables joined on and every number and date cast strictly.
      A cell that is filled but gives no value blocks the study.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: source_row, description: "The subject's position among the first table's data rows."}
      - {name: exposure_value_meaning, description: "exposed, unexposed or other."}

  - name: stg_events
    description: One row per event and outcome that counts it. Empty without an events table.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: event_date, description: The day of the event.}
      - {name: is_event_date_unknown, description: Whether the date is marked as unknown.}
      - {name: is_event_date_filled, description: Whether the cell holds anything but a missing marker.}
      - {name: cause, description: 1 for the outcome's event and 2 for a competing event.}
      - {name: source_row, description: "The row's position among the table's data rows."}

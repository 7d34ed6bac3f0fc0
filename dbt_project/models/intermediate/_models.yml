models:
  - name: int_follow_up
    description: >
      One row per subject, with the follow-up time and whether it ended in the event. With dates, the
      earliest event counts unless it falls after a censoring date or the study's end.
    columns:
      - {name: subject_id, description: The id as written.}
      - {name: first_event_date, description: The earliest event in any column or table.}
      - {name: stop_date, description: "The earliest of the censoring dates and the study's end."}
      - {name: is_any_event_undated, description: Whether an event has no date in the source.}
      - {name: has_undated_event, description: Whether that leaves the time unknown.}
      - {name: has_prior_event, description: Whether the first event is before the start.}
      - {name: end_date, description: The day on which follow-up ends.}
      - {name: follow_up_time, description: "Time to the event or to censoring, in the study's unit."}
      - {name: event, description: Whether follow-up ended in the event.}

sources:
  - name: raw
    description: >
      The sources as text, under safe column aliases. Tables joined to the subjects are raw.joined_1,
      raw.joined_2 and so on; raw.study says which there are, and how each column is spelled.
    tables:
      - {name: subjects, description: The first table of the study file. One row per row of the source.}
      - {name: events, description: "The events table, empty where the study has none. One row per row of the source."}
      - {name: study_values, description: "One row per value or prefix that the study file names, with what it means."}
      - {name: study_rules, description: "One row per eligibility rule, with its bounds."}
      - {name: study_outcomes, description: "One row per outcome, with its unit, end and landmark."}
      - {name: study_events, description: One row per outcome and cause that a list of codes in the events table stands for.}
      - {name: study_steps, description: One row per step of the attrition table.}
      - {name: records, description: "The tables of records, as raw.records_1 and so on. One row per row of the source."}
      - {name: periods, description: The table of periods. One row per row of the source.}
      - {name: vocabulary, description: "OMOP's raw.concept and raw.concept_ancestor. One row per row about a concept that the study names."}
      - {name: study_code_lists, description: One row per value or prefix that the study file names in a records table.}
      - {name: study_windows, description: "One row per derived column that reads records, and unit that it takes."}

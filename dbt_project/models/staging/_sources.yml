sources:
  - name: raw
    description: >
      The sources as text, under safe column aliases. Tables joined to the subjects are raw.joined_1,
      raw.joined_2 and so on; raw.study says which there are, and how each column is spelled.
    tables:
      - name: subjects
        description: The first table of the study file. One row per row of the source.
      - name: events
        description: The events table, empty where the study has none. One row per row of the source.
      - name: study_values
        description: One row per value that the study file names, with what it means.
      - name: study_steps
        description: One row per step of the attrition table.

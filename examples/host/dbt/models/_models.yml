models:
  - name: patients
    description: One row per patient, with the body mass index.
    columns:
      - name: patient_id
        data_tests: [unique]
      - name: bmi
        data_tests: [plausible_bmi]
  - name: matched_patients
    description: One row per patient in the study's published pairs.

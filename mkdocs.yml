site_name: rmst-assets
site_description: Keeps a matched causal survival analysis current, with dbt and Dagster
theme:
  name: mkdocs
  highlightjs: false # it would be loaded from another host
  navigation_depth: 2
use_directory_urls: false # so that the site opens from a folder, with no server
exclude_docs: |
  *.py
  __pycache__/
extra_css: [site.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - Describe a study: study-file.md
      - Reach balance: balance.md
      - Build a cohort from records: records.md
      - Ask several questions: outcomes.md
      - Check for bias: bias.md
      - Keep a study current: monitoring.md
      - Use your own Dagster and dbt project: dagster.md
      - Deploy on several machines: deployment.md
      - Upgrade: upgrading.md
  - Reference:
      - Limits: limits.md
      - Study keys: reference/study-keys.md
      - Sources: sources.md
      - Checks: checks.md
      - Commands and results: results.md
      - The report: report.md
      - Python API: reference/python.md
      - The method: method.md
      - Validation: validation.md
      - Performance: performance.md
      - Architecture: architecture.md

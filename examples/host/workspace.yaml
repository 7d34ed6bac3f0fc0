# The host and the study in separate code locations. Their assets join by key.
load_from:
  - python_file:
      relative_path: host.py
      location_name: host
  - python_file:
      relative_path: studies.py
      location_name: studies
      # Where rmst-assets has an environment of its own:
      # executable_path: /opt/rmst/bin/python

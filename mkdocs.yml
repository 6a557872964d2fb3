site_name: eda-plugins
strict: true
use_directory_urls: false
theme: readthedocs
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., adapters]
          options:
            show_root_heading: true
            show_source: false
            # Arguments that belong together share an entry.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - index.md
  - tutorial.md
  - Guide:
      - choosing.md
      - core.md
      - results.md
      - knowledge.md
      - discrete.md
      - constraints.md
      - objectives.md
      - workers.md
      - checkpoints.md
      - pymoo.md
      - nevergrad.md
      - extending.md
      - upgrading.md
  - Methods:
      - autoeda.md
      - algorithms.md
      - performance.md
      - replication.md
  - Studies:
      - comparing.md
      - reports.md
      - problems.md
  - reference.md
  - architecture.md
  - ablation.md

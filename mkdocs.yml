site_name: eda-plugins
strict: true
use_directory_urls: false
# The site asks no other host for anything, and works from a folder as from a server.
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra:
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/wide.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [., adapters]
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_overloads: false
            merge_init_into_class: true
            docstring_section_style: list
            line_length: 80
            # Arguments that belong together share an entry.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - Overview: index.md
  - installing.md
  - tutorial.md
  - Guide:
      - choosing.md
      - core.md
      - results.md
      - knowledge.md
      - fits.md
      - discrete.md
      - constraints.md
      - inexact.md
      - objectives.md
      - workers.md
      - checkpoints.md
      - logs.md
      - pymoo.md
      - nevergrad.md
      - extending.md
      - upgrading.md
  - Methods:
      - autoeda.md
      - weights.md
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

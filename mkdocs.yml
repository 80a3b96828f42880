site_name: mordred
use_directory_urls: false  # so that site/index.html opens without a server
hooks: [scripts/site_pages.py]
extra_css: [style.css]
extra:
  generator: false

theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve
  palette:
    primary: blue grey
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            show_attribute_values: false
            separate_signature: true
            docstring_options:
              warn_unknown_params: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - install.md
      - data.md
      - choosing.md
      - config.md
      - python.md
  - Forecast a signal:
      - tutorials/signal.md
      - events.md
      - inside.md
  - Plan with a table:
      - tutorials/sales.md
      - totals.md
      - planning.md
      - report.md
  - Do research:
      - tutorials/research.md
      - models.md
      - sweeps.md
      - compare.md
      - scores.md
      - results.md
  - Run in production:
      - nightly.md
      - scale.md
      - export.md
      - performance.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/api.md
      - reference/reading.md
      - reference/preparing.md
      - reference/networks.md
      - reference/engine.md
      - reference/baselines.md
      - reference/datasets.md
      - reference/rules.md
      - reference/checkpoints.md
      - reference/onnx.md
      - reference/extending.md
  - Papers:
      - papers.md
      - papers/conference.md
      - papers/journal.md
      - papers/npts.md
      - papers/multistep.md
      - papers/probabilistic_lstms.md
  - Project:
      - Changes: changelog.md
      - architecture.md
      - Data credits: credits.md

site_name: wiretag
strict: true
use_directory_urls: false # so that the site also opens from a folder
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the network
extra_css: [site.css]
hooks:
  - tools/mathml.py
nav:
  - index.md
  - tutorial.md
  - How to:
      - how-to/get-records.md
      - how-to/app.md
      - how-to/analyze.md
      - how-to/report.md
      - how-to/escapement.md
      - how-to/assumptions.md
      - how-to/treaty.md
      - how-to/unmarked.md
      - how-to/returns.md
      - how-to/compare.md
      - how-to/forecast.md
      - how-to/changes.md
      - how-to/audit.md
      - how-to/plan.md
      - how-to/simulate.md
      - how-to/python.md
  - Methods:
      - methods/recoveries.md
      - methods/cohorts.md
      - methods/intervals.md
      - methods/unmarked.md
      - methods/treaty.md
      - methods/comparisons.md
      - methods/equations.md
      - methods/known-truth.md
      - methods/measurements.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/findings.md
      - reference/results.md
      - reference/columns.md
      - reference/input.md
      - reference/scenarios.md
      - reference/python.md
      - glossary.md
  - architecture.md

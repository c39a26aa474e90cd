# The manual. `make docs` builds it into site/, and it asks nothing of the network.
site_name: obligor
use_directory_urls: false   # so that site/index.html opens from disk
exclude_docs: /scripts/
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette:
    primary: blue grey
  features: [navigation.sections, navigation.footer, toc.follow]
extra_css: [manual.css]
extra:
  generator: false
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Start here: index.md
  - Tutorials:
      - tutorial/first-release.md
      - tutorial/sba.md
  - How-to:
      - how-to/start-from-your-files.md
      - how-to/model-owner.md
      - how-to/validator.md
      - how-to/operator.md
      - how-to/use-the-pds.md
      - how-to/allowance.md
      - how-to/watchlist.md
      - how-to/score-in-sql.md
      - how-to/notebook.md
      - how-to/database.md
  - Method:
      - method/overview.md
      - method/defaults.md
      - method/model.md
      - method/credit-cycle.md
      - method/firms.md
      - method/calibration.md
      - method/allowance.md
      - method/capital.md
      - method/validation.md
      - method/accuracy.md
      - method/model-risk.md
      - method/pd-curves.md
      - method/low-default.md
      - method/macro-factor.md
  - Reference:
      - Commands: reference/commands.md
      - Settings: reference/settings.md
      - Tables of a release: reference/tables.md
      - Python API: reference/python.md
      - reference/inputs.md
      - reference/ledgers.md
      - reference/shapes.md
      - reference/warehouse.md
      - reference/releases.md
      - reference/report.md
      - reference/operations.md
      - reference/simulation.md
      - reference/performance.md
  - Development:
      - development/architecture.md
      - development/engine.md

site_name: mcsim
site_description: Monte Carlo for insurance risk, judged against closed forms
strict: true
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - tools/reference_pages.py
  - tools/notebooks.py
  - tools/typeset.py
extra_css:
  - manual.css
# Links name the files themselves, so the site can be read from a disk.
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - The first ten minutes: index.md
  - Guides:
      - guides/capital.md
      - guides/check-a-formula.md
      - guides/own-model.md
      - guides/compare.md
      - guides/stress-a-book.md
      - guides/run-on-a-server.md
      - guides/fit.md
      - guides/report.md
      - peers.md
  - Notebooks:
      - notebooks/check-a-paper.md
      - notebooks/price-a-tower.md
      - notebooks/capital-and-stresses.md
  - Models:
      - models/insurer.md
      - models/reinsurance.md
      - models/portfolio.md
      - models/collective.md
      - models/surplus.md
      - models/runoff.md
      - models/couples.md
      - models/distributions.md
      - models/copulas.md
  - Reference:
      - glossary.md
      - measures.md
      - reference/commands.md
      - reference/keys.md
      - reference/python.md
      - data-files.md
      - results.md
      - limits.md
  - Evidence:
      - verdicts.md
      - methods.md
      - benchmarks.md
      - errata.md
  - architecture.md

# `make docs` builds the manual into build/manual.
site_name: pensionsim
site_dir: build/manual
strict: true
hooks: [docs/theme/hooks.py]
exclude_docs: |
  theme/*.py
  __pycache__/
not_in_nav: /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: { primary: custom }
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
extra_css: [theme/manual.css]
extra: { generator: false }

markdown_extensions:
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences

plugins:
  - search: { separator: '[\s\-,:!=\[\]()"`/.]+' }
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            extensions: [docs/theme/docstrings.py]
            filters: ["!^_", "!^under$"]
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start here:
      - Overview: index.md
      - install.md
      - tutorial.md
      - Which analysis: analyses.md
      - Which preference: preferences.md
      - glossary.md
      - upgrading.md
  - How to do a job:
      - jobs/new-hire.md
      - jobs/closing.md
      - jobs/valuing.md
      - jobs/funding.md
      - jobs/default-fund.md
      - jobs/hedging.md
      - jobs/embedding.md
  - Reference:
      - scenarios.md
      - Analyses:
          - compare.md
          - adequacy.md
          - plan-change.md
          - valuation.md
          - liability.md
          - funding.md
          - lifetime.md
          - best-policies.md
          - bargain.md
          - exit-option.md
          - annuity.md
      - Inputs:
          - plans.md
          - economies.md
          - rates.md
          - inflation.md
          - mortality.md
          - prospect-theory.md
          - Data files: data-files.md
          - limits.md
      - reports.md
      - batch.md
      - Python:
          - api.md
          - embedding.md
          - optimal-stopping.md
          - api/functions.md
          - api/inputs.md
          - api/results.md
  - How it works:
      - methods.md
      - performance.md
      - Validation:
          - Overview: validation/README.md
          - A published valuation: validation/texas.md
          - DB against DC: validation/db-vs-dc.md
          - Adequacy and plan changes: validation/plan-change.md
          - Participating DC or cash balance: validation/bargain.md
          - Liability and retirement: validation/liability.md
          - The option to leave a fund: validation/exit-option.md
      - architecture.md
      - contributing.md

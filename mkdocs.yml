# `make docs` builds this site into site/. It loads nothing from the network, which rules out the `offline` plugin.
site_name: mortality-trends
site_description: Mortality projections for actuaries and demographers
use_directory_urls: false
exclude_docs: "*.py"

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Glossary: glossary.md
  - Projecting:
      - Your data: your-data.md
      - Weekly deaths: weekly.md
      - Models: models.md
      - The ensemble: ensemble.md
      - Shocks: shocks.md
      - Outputs: outputs.md
  - Valuing:
      - Funds: funds.md
      - Member records: records.md
      - Books: books.md
      - Your own basis: basis.md
  - Running:
      - Operations: operations.md
      - Performance: performance.md
  - Python:
      - Library: library.md
      - API reference: api.md
      - Architecture: architecture.md
  - Evidence:
      - Methods: methods.md
      - Validation: validation.md

# --strict turns each of these warnings into a failure.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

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
          paths: [.]
          options:
            extensions: [docs/settings_in_docstrings.py]
            docstring_style: google
            docstring_options:
              # A docstring may describe a setting that its function takes through **keywords.
              warn_unknown_params: false
              warn_missing_types: false
            docstring_section_style: list
            heading_level: 3
            members_order: source
            # The second leaves out the methods that only serve the rest of the package.
            filters:
              - "!^_"
              - "!^(of|of_one_table|alone|of_sex|rate_grid|coverage|refit|with_own_noise|link|inverse_link|index_loadings|age_parameters|cohort_parameters|past_predictor|in_words|from_hazard|future_response|patterns|effect|transient_effect|to_row)$"
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_bases: false

site_name: tepnet
site_description: Traffic equilibrium with nonadditive route costs, on whole cities
use_directory_urls: false  # so that the built site also opens from disk
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Contents: index.md
  - Tutorial: tutorial.md
  - How to:
      - how-to/recipes.md
      - how-to/tolls.md
      - how-to/appraisal.md
      - how-to/design.md
      - how-to/calibration.md
      - how-to/analyses.md
      - how-to/maps.md
      - how-to/sweeps.md
      - how-to/route-sets.md
      - how-to/route-choice.md
      - how-to/route-studies.md
      - how-to/cost-models.md
  - Reference:
      - reference/api.md
      - reference/cli.md
      - reference/graph.md
      - reference/scenario.md
      - reference/inputs.md
      - reference/formats.md
      - reference/outputs.md
      - reference/stored-results.md
      - performance.md
  - Theory:
      - theory/model.md
      - theory/entropy.md
      - theory/welfare.md
      - theory/paper.md
      - architecture.md

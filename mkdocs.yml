site_name: pymc_simplex
site_description: Regression for proportions and compositions

theme:
  name: material
  # The site must work offline, so it uses the reader's own fonts.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

validation:
  omitted_files: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - choosing.md
      - comparing.md
      - formulas.md
      - files.md
      - data.md
  - Models:
      - simplex.md
      - simplex-t.md
      - zeros-and-ones.md
      - quasi-beta.md
      - gee.md
      - groups.md
      - compositions.md
  - Analysis:
      - results.md
      - findings.md
      - checks.md
      - priors.md
      - sampling.md
      - many.md
      - saving.md
      - command-line.md
  - Other software:
      - distributions.md
      - bambi.md
      - from-r.md
  - Reference:
      - papers.md
      - performance.md
      - api.md
      - extending.md

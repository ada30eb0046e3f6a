site_name: tomopy-mrt
site_description: Unfold modulo (high dynamic range) sinograms for TomoPy and ASTRA
use_directory_urls: false # The site then works from a folder, without a server.
exclude_docs: |
  /site/*
  !/site/style.css

nav:
  - index.md
  - install.md
  - tutorial.md
  - planning.md
  - folded-data.md
  - series.md
  - threshold.md
  - report.md
  - files.md
  - flawed-scans.md
  - geometry.md
  - cleaning.md
  - commands.md
  - large-scans.md
  - hand-over.md
  - simulation.md
  - methods.md
  - benchmarks.md
  - formats.md
  - evidence.md
  - mistakes.md
  - glossary.md
  - api.md
  - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # It would come from the network; Pygments colours the code.

extra_css: [site/style.css]

markdown_extensions:
  - admonition
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }

hooks: [docs/site/mathml.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            line_length: 90
            show_root_full_path: false
            show_root_heading: true
            show_source: false

# `make docs` gathers the pages in build/manual, and Zensical builds the site from them.
site_name: mla-replay
docs_dir: build/manual
use_directory_urls: false
theme:
  font: false # which would come from another site
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/gather_manual.py:Examples]
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            docstring_section_style: list
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
nav:
  - README.md
  - Guides:
      - Your own log: docs/your-log.md
      - docs/paper.md
      - Compare models: docs/models.md
      - docs/archives.md
      - docs/remote.md
      - docs/python.md
      - A notebook: docs/tour.ipynb.md
  - Reference:
      - docs/data.md
      - docs/datasets.md
      - docs/settings.md
      - docs/warnings.md
      - api.md
      - docs/method.md
  - Figures:
      - docs/results.md
      - docs/performance.md
  - The project:
      - docs/architecture.md
      - CONTRIBUTING.md
      - CHANGELOG.md

site_name: cascadectl
docs_dir: ..
site_dir: ../../build/site
exclude_docs: /site/
not_in_nav: /CONTRIBUTING.md
use_directory_urls: false  # so that the site also opens from disk
hooks: [hooks.py]

# Each warning fails the build: this is the link check of `make lint`.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: google
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - start/tutorial.md
  - Guides:
      - guides/plans.md
      - guides/ac.md
      - guides/screening.md
      - guides/sweeps.md
      - guides/trust.md
  - Reference:
      - reference/cli.md
      - reference/api.md
      - reference/docstrings.md
      - reference/inputs.md
      - reference/outputs.md
      - Formats:
          - reference/pandapower.md
          - reference/formats.md
          - reference/psse.md
          - reference/powsybl.md
          - reference/pypsa.md
      - reference/performance.md
  - How it works:
      - how-it-works/model.md
      - how-it-works/method.md
      - how-it-works/plan-method.md
      - how-it-works/ac.md
      - how-it-works/screening.md
      - how-it-works/paper.md
      - how-it-works/architecture.md

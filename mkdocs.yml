site_name: gpusolve
strict: true
# The site also opens straight from the disk, and loads nothing from the network.
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Guides:
      - guides/plant-layout.md
      - guides/large-problems.md
      - guides/process-mapping.md
      - guides/graph-matching.md
      - guides/ap3.md
      - guides/gpu.md
      - guides/long-runs.md
      - guides/batches.md
  - Reference:
      - Python:
          - All names: python/index.md
          - python/problems.md
          - python/distances.md
          - python/files.md
          - python/solving.md
          - python/graphs.md
          - python/batches.md
          - python/methods.md
          - python/plots.md
      - inputs.md
      - runs.md
      - methods.md
      - command-line.md
      - formats.md
      - mapping.md
      - limits.md
  - Background:
      - how-it-works.md
      - papers.md
      - benchmarks.md
  - For developers:
      - architecture.md
      - cuda.md
      - tuning.md

# The manual as a site. `make docs` builds it into site/.
site_name: apensweep
use_directory_urls: false
exclude_docs: /site/
hooks: [docs/site/hooks.py]
watch: [README.md, CONTRIBUTING.md, src]

# A broken link or anchor stops the build, and so does a page that is missing from `nav`.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # so that a page fetches no fonts from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight, toc.integrate]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub makes
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            separate_signature: true
            show_root_toc_entry: false
            show_source: false

nav:
  - Home: README.md
  - A first study:
      - docs/install.md
      - docs/your-data.md
      - docs/studies.md
      - docs/glossary.md
      - docs/problems.md
  - Guides:
      - docs/manuscript.md
      - docs/routine.md
      - docs/second-drug.md
      - docs/covariates.md
      - docs/model-fit.md
      - docs/own-index.md
      - docs/score.md
      - docs/vitaldb.md
      - docs/cluster.md
      - docs/speed.md
      - docs/reruns.md
      - docs/upgrade.md
  - Reference:
      - docs/settings.md
      - docs/inputs.md
      - docs/formats.md
      - docs/drugs.md
      - docs/methods.md
      - docs/artifacts.md
      - docs/indices.md
      - docs/statistics.md
      - docs/outputs.md
      - docs/figures.md
      - docs/python.md
      - docs/python-reference.md
  - Validation:
      - Overview: docs/validation/index.md
      - Real data: docs/real-data.md
      - Statistics: docs/validation/statistics.md
      - The model: docs/validation/model.md
      - Artifacts: docs/validation/artifacts.md
      - The drug record: docs/validation/drugs.md
      - Reading files: docs/validation/readers.md
      - Speed and platforms: docs/validation/speed.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
      - docs/kernel.md

site_name: spsa-tuner
site_description: Tune systems that can only be measured
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder, with no server
exclude_docs: hooks/

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Tutorials:
      - tutorials/pid-loop.md
      - tutorials/farm.md
  - Tuning:
      - guide.md
      - changing.md
      - constraints.md
      - troubleshooting.md
      - dashboard.md
      - storage.md
  - Without Python:
      - command-line.md
      - programs.md
      - plants.md
  - On many machines:
      - service.md
      - http.md
      - operations.md
      - integrations.md
  - How it works:
      - auto.md
      - methods.md
      - experiments.md
      - performance.md
  - Reference:
      - reference/index.md
      - reference/tuner.md
      - reference/space.md
      - reference/results.md
      - reference/studies.md
      - reference/methods.md
      - reference/integrations.md
      - reference/errors.md
      - study-file.md
      - reference/rpc.md
  - The project:
      - repository/CHANGELOG.md
      - repository/CONTRIBUTING.md
      - architecture.md

theme:
  name: material
  font: false  # the site loads nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [style.css]

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

hooks:
  - docs/hooks/repository.py
  - docs/hooks/protocol.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

site_name: alnsig
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
strict: true
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
use_directory_urls: false
extra_css: [site.css]
nav:
  - index.md
  - tutorial.md
  - Using it: [annotating.md, searching.md, profiles.md, calibrating.md, real-sequences.md, gaps.md]
  - Understanding it: [evalues.md, theory.md, benchmarks.md]
  - Looking up: [reference.md, api.md, architecture.md]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters: ["!^_"]
            show_root_heading: true
            show_source: false
            show_bases: false
            show_overloads: false

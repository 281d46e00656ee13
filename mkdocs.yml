site_name: richness
site_description: Species richness under shape constraints
theme: readthedocs
nav:
  - Quick start: index.md
  - Using it:
      - Input formats: inputs.md
      - Choosing an interval: intervals.md
      - Choosing an estimator: estimators.md
      - Writing a shape: shapes.md
      - Gallery of shapes: gallery.md
      - Running a study: studies.md
  - How it works:
      - The method and its limits: method.md
      - Numerics: numerics.md
  - Evidence:
      - The paper reproduced: paper.md
      - Benchmarks: benchmarks.md
  - Reference:
      - Python: api.md
      - Command line: cli.md
      - Map of the code: contributing.md
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight:
      use_pygments: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            show_root_heading: true
            show_source: false
            heading_level: 3
validation:
  links:
    anchors: warn

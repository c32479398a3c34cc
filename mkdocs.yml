site_name: memstat
site_description: Matrix-element and template fits of semi-invisible resonances
theme: readthedocs
exclude_docs: "*.py"
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - installation.md
  - tutorial.md
  - top-mass.md
  - examples.md
  - Reference:
      - spec.md
      - commands.md
      - api.md
      - data.md
      - warnings.md
  - Methods:
      - single-production.md
      - pair-production.md
      - ufo.md
      - chains.md
      - madgraph.md
      - templates.md
      - detector.md
      - calibration.md
      - real-analyses.md
      - inference.md
      - uncertainties.md
  - Evidence:
      - validation.md
      - paper.md
      - performance.md
  - How to:
      - custom-processes.md
      - clusters.md
      - continuous-integration.md
      - migrating.md
      - architecture.md

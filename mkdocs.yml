site_name: plotframe
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
exclude_docs: "*.py"
markdown_extensions:
  - pymdownx.highlight:
      use_pygments: true
  - pymdownx.superfences
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - From a boundary to an estimate: tutorial.md
      - A prism cruise: prism-cruise.md
      - A stratified inventory: stratified-inventory.md
      - From a tally sheet to CO₂e: carbon.md
  - How to:
      - Make a grid: grid.md
      - Draw plots by stand: draw.md
      - Lay out PSUs and plots: psu.md
      - Try a design first: simulate.md
      - Make crew and public copies: field-and-public-copies.md
      - Collect data on phones: field-forms.md
      - Survey a boundary: tract.md
      - Check your files: check.md
      - Make stratum weights: stratify.md
      - Correct at the edge: correct.md
      - Tally downed wood: deadwood.md
      - Apply equations: allometry.md
      - Read FIA's database: fiadb.md
      - Estimate and plan: estimate.md
      - Estimate growth: growth.md
      - Estimate small areas: small-areas.md
      - Map a value: maps.md
      - Assess a map: accuracy.md
      - Write a report: report.md
      - Work in Spanish or Portuguese: languages.md
      - Keep a project file: project.md
      - Work in QGIS: qgis.md
      - Work in Python: python.md
      - Hand weights to R: stratify-exports.md
      - Run on a cluster: cluster.md
  - Explanations:
      - Methods and sources: methods.md
      - Estimators: estimators.md
      - Choosing a correction: choosing-a-correction.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
  - Reference:
      - Commands: commands.md
      - Options: command-reference.md
      - Python functions: python-reference.md
      - Tables and field sheets: sheets.md
      - Headers and units: columns.md
      - Vector files: vectors.md
      - Rasters: rasters.md
      - Output: output.md
      - The GeoPackage: geopackage.md
      - Limits: limits.md
      - Glossary: glossary.md

site_name: no2splash
site_description: Tomorrow's NO2 map from Sentinel-5P TROPOMI, with an honest backtest.
use_directory_urls: false  # So that site/index.html opens from the disk.
exclude_docs: |
  *.py
  *.pyc
hooks: [docs/hooks.py]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to:
      - Grid Level-2 granules: how-to/granules.md
      - Import grids and tables: how-to/importing.md
      - Use your own weather: how-to/weather-files.md
      - Use the weather: how-to/weather.md
      - Forecast every day: how-to/daily-run.md
      - Fill gaps and measure a change: how-to/fill-and-change.md
      - Add your own forecaster: how-to/own-forecaster.md
      - Add an input format: how-to/add-a-format.md
  - Reference:
      - Python: reference/python.md
      - API: reference/api.md
      - Configuration: reference/configuration.md
      - Input formats: reference/input-formats.md
      - Files: reference/files.md
      - Files of fill and change: reference/fill-and-change.md
      - Reports, pictures and exports: reference/outputs.md
      - Data sources: reference/sources.md
      - Glossary: reference/glossary.md
      - Development: development.md
  - Methods and validation:
      - Forecasts and backtests: methods/forecasting.md
      - Results on real data: methods/results.md
      - Beside other forecasters: methods/rivals.md
      - Fill and change: methods/fill-and-change.md
      - Gridding and importing: methods/importing.md
      - Screening: methods/screening.md
      - Estimators and solver: methods/models.md
      - The paper's simulations: methods/simulation.md
      - Simulation tables: methods/simulation-tables.md
      - Time and memory: methods/scale.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/satellite-variant
  features: [navigation.tabs, navigation.footer, content.code.copy]
  palette:
    primary: blue grey
    accent: deep orange

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            inherited_members: [fit, path]
            members_order: source
            filters: ["!^_"]

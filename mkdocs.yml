site_name: jaxepi
site_description: Turn reported epidemic counts into what really happened.
use_directory_urls: false # So that site/index.html opens without a server.
hooks: [scripts/manual_hooks.py]
watch: [jaxepi]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    primary: white
extra:
  generator: false

validation:
  links:
    anchors: warn

markdown_extensions:
  - sane_lists
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # As GitHub's.

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warnings: false } # One entry may describe several arguments.
            docstring_section_style: list
            filters: ["!^_"]
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - install.md
      - tutorial.md
      - From EpiNow2, EpiEstim or epinowcast: coming-from.md
      - glossary.md
  - Questions:
      - questions/infected.md
      - questions/growing.md
      - questions/last-days.md
      - questions/next.md
      - questions/late.md
      - questions/stays.md
      - choosing.md
  - Data and results:
      - input.md
      - datasets.md
      - Results: results.md
      - backtests.md
      - hubs.md
  - Methods:
      - Infections: infections.md
      - nowcast.md
      - forecast.md
      - Growth curves: growth.md
      - Reproduction number: reproduction.md
      - Hidden INAR: inar.md
      - N-mixture: nmixture.md
      - delays.md
      - hazard.md
  - At scale:
      - Many regions: scale.md
      - pooling.md
      - big-counts.md
      - performance.md
  - Reference:
      - Commands: cli.md
      - reference/options.md
      - Python: api.md
      - reference/functions.md
      - reference/models.md
      - reference/pure.md
      - architecture.md

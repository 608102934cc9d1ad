# The manual. `./run docs` builds it into manual/, and `./run docs serve` shows it with its search.
site_name: isarac_planner
site_description: Plans and flies a drone for bistatic radar under a high-altitude platform
site_dir: manual
strict: true
use_directory_urls: false # so that the pages open from the disk too

theme:
  name: material
  custom_dir: tools/manual_theme
  font: false # the system's own, so that no page fetches anything
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Use dark colours}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Use light colours}

extra_css: [manual.css]

validation:
  nav:
    omitted_files: warn
    not_found: warn
    absolute_links: warn
  links:
    not_found: warn
    anchors: warn
    absolute_links: warn
    unrecognized_links: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.tasklist:
      custom_checkbox: true
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false # the source is read and never imported, so ROS is not needed
            docstring_style: google
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial:
      - install.md
      - tutorial.md
      - trial.md
  - How-to:
      - sites.md
      - terrain.md
      - aircraft.md
      - transmitters.md
      - platform.md
      - robust.md
      - survey.md
      - sitl.md
      - checklist.md
      - watching.md
      - campaigns.md
      - fleet.md
      - waypoints.md
      - reports.md
      - imaging.md
      - recordings.md
      - samples.md
      - tracks.md
      - studies.md
      - extending.md
      - troubleshooting.md
  - Reference:
      - Scenario: scenario.md
      - Commands: commands.md
      - api.md
      - files.md
      - site-files.md
      - ros.md
      - link.md
      - simulator.md
      - glossary.md
  - Explanation:
      - model.md
      - flying.md
      - channel.md
      - radar-budget.md
      - autofocus.md
      - paper.md
      - performance.md
      - results.md
      - architecture.md

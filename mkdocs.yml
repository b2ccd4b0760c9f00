site_name: jaxmpp
site_description: Manpower planning in whole people, with a proven gap
site_dir: build/site
strict: true
hooks: [docs/equations.py]
extra_css: [equations.css]
exclude_docs: |
  equations.py
  __pycache__/

theme:
  name: material
  font: false  # the site fetches nothing from other hosts
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            docstring_section_style: list
            inherited_members: [to_frames, plot, write_report]
            filters: ["!^_"]

nav:
  - Home: index.md
  - Getting started:
      - Installing: getting-started/install.md
      - From a spreadsheet to a plan: getting-started/tutorial.md
      - First steps in Python: getting-started/python.md
  - How-to guides:
      - Plan on a page: how-to/page.md
      - Model common arrangements: how-to/recipes.md
      - Start from a staff list: how-to/staff-lists.md
      - Turn contacts into hours: how-to/workload.md
      - Ask what if, and move on: how-to/what-if.md
      - Draw scenarios and backtest: how-to/scenarios.md
      - Plan under uncertainty: how-to/uncertainty.md
      - Find the chance of being short: how-to/policies.md
      - Share a plan: how-to/reports.md
      - Use prices and gradients: how-to/gradients.md
      - Add your own terms: how-to/custom-terms.md
      - Solve other control problems: how-to/optimal-control.md
  - Reference:
      - Problem file: reference/problem-file.md
      - Demand tables: reference/tables.md
      - Commands: reference/commands.md
      - Results: reference/results.md
      - Python: reference/python.md
      - Glossary: reference/glossary.md
  - Method:
      - The model: method/model.md
      - The solvers: method/solvers.md
      - The engine: method/engine.md
      - The local search: method/local-search.md
      - Polishing: method/polishing.md
      - Policies: method/policy.md
      - Batches and devices: method/batching.md
      - The paper's method: method/paper.md
      - Performance: method/performance.md
      - Autodiff against the adjoint: method/gradient-benchmark.md
      - References: method/references.md
      - Architecture: method/architecture.md

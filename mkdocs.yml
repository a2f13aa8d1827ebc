# `make docs` builds the manual into site/ with Zensical, which reads MkDocs's configuration.
site_name: conceptor-service
strict: true
use_directory_urls: false  # So that site/index.html can be browsed without a server.

# `make docs` copies the pages here in the layout of the repository, so that their links work in both.
# The repository itself will not do: Zensical hangs on a folder that holds a virtual environment.
docs_dir: build/manual
exclude_docs: docs/reference/*.py

theme:
  font: false  # The site loads nothing from other hosts.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [docs/site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [models, clients/python]
          options:
            extensions:
              - docs/reference/client_methods.py
              - griffe_pydantic
              - unpack_typeddict
            docstring_style: null
            filters: ["!^_", "!^model_config$"]
            inherited_members: true
            members_order: [__all__, source]
            merge_init_into_class: true
            separate_signature: true
            show_docstring_parameters: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
            summary: {classes: true, functions: true}

nav:
  - Home: README.md
  - Tutorials:
      - For an animator: docs/tutorials/animator.md
      - For a game developer: docs/tutorials/game.md
      - For a roboticist: docs/tutorials/roboticist.md
      - For a researcher: docs/tutorials/researcher.md
      - Glossary: docs/glossary.md
  - Models:
      - File formats: docs/formats.md
      - Train, add and remove patterns: docs/training.md
      - Play, mix and morph: docs/playing.md
      - Recognise and classify: docs/recognition.md
      - Robots and sensors: docs/robots.md
  - Figures that move:
      - Takes, gaits and feet: docs/motion.md
      - Steering: docs/steering.md
      - Your own character: docs/characters.md
      - Baking for a game: docs/baking.md
  - The service:
      - The web page: docs/studio.md
      - Clients and command line: docs/client.md
      - HTTP API: docs/api.md
      - Deployment: docs/deployment.md
  - The method:
      - How it works: docs/method.md
      - Chaos and shared neurons: docs/dynamics.md
      - The thesis's methods: docs/thesis.md
      - Performance: docs/performance.md
  - Reference:
      - conceptors: docs/reference/conceptors.md
      - conceptors.formats: docs/reference/formats.md
      - conceptors.measures: docs/reference/measures.md
      - conceptors.motion: docs/reference/motion.md
      - conceptor_client: docs/reference/client.md
      - The model file: docs/model-file.md
  - Contributing:
      - Architecture: docs/architecture.md

# The quick checks of .ci/run, with the tools of the .venv that it makes: `pre-commit install`.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: style
        name: docstrings and parentheses
        entry: .venv/bin/python tools/check_style.py
        language: system
        types: [python]
        pass_filenames: false
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: imports
        name: layers of imports
        entry: .venv/bin/lint-imports
        language: system
        files: \.py$|^pyproject\.toml$
        pass_filenames: false
      - id: protobuf
        name: generated protobuf modules
        entry: .venv/bin/python tools/generate_protobuf.py --check
        language: system
        files: \.proto$|_pb2\.pyi?$
        pass_filenames: false

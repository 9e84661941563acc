# The checks of `make lint`, before each commit: .venv/bin/pre-commit install
# They use the project's own tools in .venv, so they need no network and agree with CI.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, markdown]
      - id: snakefmt
        name: snakefmt
        # snakefmt looks for its shell formatter on PATH.
        entry: sh -c 'PATH="$PWD/.venv/bin:$PATH" snakefmt "$@"' --
        language: system
        files: ^(Snakefile|workflow/rules/.*\.smk)$
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        types: [python]
        pass_filenames: false

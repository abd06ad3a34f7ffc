"""`python -m pliant` is the `pliant` command."""

from .core.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())

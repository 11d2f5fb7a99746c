"""`python -m spotcont` is the `spotcont` command."""

from spotcont.cli import main

if __name__ == "__main__":
    raise SystemExit(main())

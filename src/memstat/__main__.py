"""`python -m memstat`."""

from memstat.cli import main

if __name__ == "__main__":
    main()

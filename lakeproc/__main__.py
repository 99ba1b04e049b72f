"""`python -m lakeproc`."""

from lakeproc.cli import main

if __name__ == "__main__":
    main()

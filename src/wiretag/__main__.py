"""`python -m wiretag`."""

from wiretag.cli import main

if __name__ == "__main__":
    main()

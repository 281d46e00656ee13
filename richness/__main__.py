"""`python -m richness`."""

from richness._cli import main

if __name__ == "__main__":
    main()

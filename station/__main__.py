"""`python -m station` is `skymast`."""

from station.cli import main

if __name__ == "__main__":
    main(prog_name="skymast")

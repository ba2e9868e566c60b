"""Run the command line as `python -m fastlevy`."""

from fastlevy.cli.main import main

if __name__ == "__main__":
    main()

"""`python -m ssalt_ext` is the `ssalt` command."""

import sys

from ssalt_ext.cli import main

if __name__ == "__main__":
    sys.exit(main())

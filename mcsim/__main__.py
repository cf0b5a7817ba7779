"""`python -m mcsim`."""

import sys

from mcsim.cli import main

if __name__ == "__main__":
    sys.exit(main())

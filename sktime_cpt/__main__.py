"""``python -m sktime_cpt``: the command line."""

import sys

from sktime_cpt._cli.main import main

if __name__ == "__main__":
    sys.exit(main())

"""``python -m resetsearch.experiments.cli`` is the same as ``resetsearch``."""

import sys

from resetsearch.experiments.cli import main

if __name__ == "__main__":
    sys.exit(main())

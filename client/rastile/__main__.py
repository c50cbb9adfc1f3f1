"""The entry point of `python -m rastile`."""

import sys

from ._cli import main

sys.exit(main())

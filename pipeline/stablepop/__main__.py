"""`python -m stablepop`, which does the same as the `stablepop` command."""

import sys

from stablepop.cli import start

sys.exit(start())

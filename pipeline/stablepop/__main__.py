import sys

from stablepop.cli import start

sys.exit(start())

import sys

from stablepop.cli import main

sys.exit(main())

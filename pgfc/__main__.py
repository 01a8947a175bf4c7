import sys

from pgfc.cli import main

sys.exit(main())

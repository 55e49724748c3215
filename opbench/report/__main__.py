import sys

from ..cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "report")
    sys.exit(main())

import sys

from intervalest.cli.main import main

sys.exit(main())

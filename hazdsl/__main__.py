import sys

from hazdsl.cli.main import main

sys.exit(main())

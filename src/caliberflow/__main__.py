"""Let `python -m caliberflow` stand for the command."""

from caliberflow.cli.main import main

raise SystemExit(main())

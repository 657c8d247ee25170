"""`python -m valuation`."""

from valuation.cli.app import main

main()

"""The net premium methods: factors by cell, and the ledger, reserves, run-off and movement that follow."""

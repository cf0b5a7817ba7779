"""Years of claims: `claims` deals them, and `outputs` books them in a `ledger`."""

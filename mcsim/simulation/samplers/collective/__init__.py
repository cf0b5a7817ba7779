"""Years of claims: `claims` draws them, and `outputs` books them in a `ledger`."""

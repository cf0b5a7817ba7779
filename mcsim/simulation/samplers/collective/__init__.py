"""Years of claims: `claims` draws them, and `outputs` adds them up."""

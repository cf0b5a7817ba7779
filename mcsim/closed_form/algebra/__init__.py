"""The algebra of yearly sums: any output of a book, as a function of the year's losses.

`tracing.py` follows losses through the treaties, and gives a `Flow`. `accounts.py` has the flow of
every output. `risk_sums.py` and `claim_sums.py` read a flow for the methods that need its sources
to be yearly amounts, or to be one kind of claim.
"""

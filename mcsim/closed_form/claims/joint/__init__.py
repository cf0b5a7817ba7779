"""Variables that need a joint law: of two parts of a claim, or of several yearly sums."""

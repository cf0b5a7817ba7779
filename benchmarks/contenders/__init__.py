"""The same work by each contender. Every function takes the number of paths last."""

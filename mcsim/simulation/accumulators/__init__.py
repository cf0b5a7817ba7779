"""What a chunk of paths is reduced to, for each kind of statistic."""

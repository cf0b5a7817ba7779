"""The sampler of each model: from random numbers to paths."""

"""Streams, chunks, sampling methods, workers and checkpoints. Knows nothing of insurance."""

"""Importance sampling: a mixture of tilts of a model's uniforms, tuned by cross-entropy."""

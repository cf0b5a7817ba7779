"""Stresses, sweeps, sensitivities, reverse stress and optimisation. Internal."""

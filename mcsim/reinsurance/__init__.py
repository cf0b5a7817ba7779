"""The terms of reinsurance."""

__all__: list[str] = []

"""The measure language: from text to statistics, which either route can answer. Internal."""

"""The measure language and the estimators behind it. Internal."""

"""Figures from elsewhere, judged by both routes: suites, and a user's formula. Internal."""

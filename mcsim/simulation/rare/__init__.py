"""The part of a measure that lies in paths too rare for a run to draw."""

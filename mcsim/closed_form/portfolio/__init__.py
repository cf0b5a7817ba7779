"""The formulas of the papers for a portfolio, and enumeration under their Sarmanov laws."""

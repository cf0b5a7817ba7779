"""Parameters from data. Internal: `mcsim.fit` is the way in."""

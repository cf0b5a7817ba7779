"""The first route: paths, drawn in chunks on any number of workers, and estimates. Internal."""

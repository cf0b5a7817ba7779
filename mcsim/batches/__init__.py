"""Many scenarios into one folder, resumably. Internal: use `mcsim.batch`."""

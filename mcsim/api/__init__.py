"""The functions that `mcsim` exports, each behind the command of the same name."""

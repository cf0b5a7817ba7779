"""Every file that mcsim reads or writes, as plain tables of data. Internal."""

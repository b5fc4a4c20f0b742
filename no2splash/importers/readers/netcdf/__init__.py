"""netCDF files: their variables, their space and their times."""

"""Open archives, text files, workbooks, layers and NetCDF files."""

"""Other tools' grids and tables.

The `readers` describe each file as `Source`s without loading a raster. `spatial` remaps their
places to the panel's, and `daily` cleans their scenes and averages them by day.
"""

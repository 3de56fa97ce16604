"""Readers of GRIB2, GeoTIFF and NetCDF grids. All but `layer_images` run in a child process."""

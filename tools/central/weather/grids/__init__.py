"""GRIB2, GeoTIFF and NetCDF. All but `lanes` and `pictures` runs in a child process."""

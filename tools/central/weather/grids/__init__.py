"""GeoTIFF and NetCDF. The central imports only `pictures`; the rest runs in a child process."""

"""The FIS-B service: files in a folder become each station's products (docs/reference/weather.md).

    folder -> file_cache -> text/, features, grids/ -> in_force, imagery -> station_products
                         -> sources -> evidence, outages

A station's products depend only on the folder and the time, so workers agree without exchanging
messages.
"""

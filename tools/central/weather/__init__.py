"""The FIS-B service: files in a folder become each station's products (docs/weather.md).

    folder -> library -> text/, features, grids/ -> current, imagery, outages -> shelves

What a station gets depends only on the folder and the time, so workers agree without talking.
"""

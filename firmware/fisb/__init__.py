"""FIS-B: products, and the two kinds of frame that the station writes by itself."""

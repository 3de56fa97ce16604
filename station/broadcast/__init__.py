"""Takes tracks, FIS-B products and service status from a central to the frame loop."""

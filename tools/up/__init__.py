"""`skymast up`: a folder's station and central, and a monitor that watches the station."""

"""Options that several commands share."""

from station.common.config_option import station_option

config_option = station_option("config_path")

"""ADS-B reception: messages from aircraft on either link, assembled into target reports."""

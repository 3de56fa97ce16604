"""What the station and the tools share: errors, addresses, files, text, logging and validation."""

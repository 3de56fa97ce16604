"""Where messages come from: files, recordings, a station, feeds and SDRs."""

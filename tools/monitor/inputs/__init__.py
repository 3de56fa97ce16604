"""Where messages come from: files, recordings, feeds and SDRs."""

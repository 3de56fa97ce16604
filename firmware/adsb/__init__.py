"""What aircraft say of themselves on either link, gathered into reports."""

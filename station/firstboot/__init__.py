"""Takes a site's settings from the card's boot partition (docs/reference/provisioning.md)."""

"""The Universal Access Transceiver link, 978 MHz."""

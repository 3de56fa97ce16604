"""What belongs to the hardware: gateware and board data."""

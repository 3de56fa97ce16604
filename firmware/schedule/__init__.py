"""What goes on the air, and when. Every scheduler plans one short window at a time."""

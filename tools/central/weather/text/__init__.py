"""Raw report text, as weather services give it."""

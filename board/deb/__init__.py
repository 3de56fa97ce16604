"""The Debian package, for boards that need their vendor's kernel."""

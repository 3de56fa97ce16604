"""The flashable image: how it is built, and in `runtime` what runs on it (docs/image.md)."""

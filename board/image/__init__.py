"""The flashable image: how it is built, and in `runtime` what runs on it.

See docs/reference/image.md.
"""

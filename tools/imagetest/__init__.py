"""`make image-test`: builds the images, and tests first boot, power cuts and updates in QEMU."""

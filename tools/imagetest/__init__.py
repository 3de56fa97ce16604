"""`make image-test`: builds the images, and puts the qemu board through a station's life."""

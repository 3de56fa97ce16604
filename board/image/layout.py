"""Where everything is on the card, in MiB. No update can change this."""

from typing import NamedTuple

MIB = 1 << 20
SECTOR = 512
DISK_ID = "534b594d"  # "SKYM"; a partition's PARTUUID is this and its number

# Before the first partition, and each in a 4 MiB erase block of its own.
BOOT_STATE_MIB = (4, 8)
SPARE_SETTINGS_MIB = 12
SPARE_SETTINGS_SIZE_MIB = 1


class Partition(NamedTuple):
    number: int
    start_mib: int
    size_mib: int


BOOT = Partition(1, 16, 128)
SLOTS = {"A": Partition(2, 144, 1024), "B": Partition(3, 1168, 1024)}
DATA = Partition(4, 2192, 128)
CARD_MIB = DATA.start_mib + DATA.size_mib

# With these, a small file system can grow into a good large one.
MAKE_DATA = ("mke2fs", "-q", "-F", "-t", "ext4", "-T", "default", "-L", "data", "-J", "size=16")

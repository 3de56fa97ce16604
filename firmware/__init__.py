"""The core: messages, modems, time and scheduling. It does no I/O and reads no clock."""

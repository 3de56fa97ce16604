"""What differs between boards, as data: one TOML file each (docs/reference/boards.md)."""

from board.profiles.profile import Profile, load_profile, profile_names

__all__ = ["Profile", "load_profile", "profile_names"]

"""The station's health: what is watched, and what a maintainer can see and change."""

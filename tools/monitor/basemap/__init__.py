"""The map under the weather, from the packages that the `map` extra installs."""

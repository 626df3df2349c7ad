"""The TOML scene format."""

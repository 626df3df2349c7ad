"""The site file: one module per section."""

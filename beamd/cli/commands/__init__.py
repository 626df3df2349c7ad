"""One module per command. Each exports `command` and keeps heavy imports inside it."""

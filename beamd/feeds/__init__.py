"""MQTT payloads and log files, each turned into fixes."""

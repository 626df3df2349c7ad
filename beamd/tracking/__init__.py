"""From events to beam commands, with no socket or clock."""

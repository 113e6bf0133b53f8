"""One AC dispatch that survives every outage."""

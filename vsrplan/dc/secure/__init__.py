"""One DC dispatch that survives every outage."""

"""One dispatch, and one load factor, for the base state and every outage."""

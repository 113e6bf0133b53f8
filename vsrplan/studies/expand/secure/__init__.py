"""The parts of a plan in which one dispatch of each base state serves all its outages."""

"""From options to what is asked: states, their coupling, devices, candidates and prices."""

"""How vsrplan 0.1.0 read RAW files and pandapower networks, so that what it saved still opens.

Its faults are kept on purpose: they are in its fingerprints. No study runs on such a reading.
"""

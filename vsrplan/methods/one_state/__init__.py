"""The optimum of one state: the answer, and the steps to it in DC and in AC."""

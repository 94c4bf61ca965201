"""One wearer's state: beats and the time go in, events come out.

No clock, and no I/O but reading the weights once.
"""

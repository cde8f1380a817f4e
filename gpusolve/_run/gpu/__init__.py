"""How a GPU joins a run of ``backend="auto"``, which the CPU has begun and can always finish.

joining    the run that invites it
check      whether the GPU can be trusted
companion  the thread that drives it, and when it is sent away
island     for a run that is limited in seconds: a search of its own, and the best answers traded
twin       for a run that must repeat: the same search, and whichever is ahead goes on
"""

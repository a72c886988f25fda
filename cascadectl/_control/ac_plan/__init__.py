"""Plans without trips that are secure in AC.

`problem` plays a step, `search` finds one by `descent` on linear programmes, and `bound` says how
far from the best it can be.
"""

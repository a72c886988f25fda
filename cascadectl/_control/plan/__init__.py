"""Plans that name the loads to shed, the plants to move and the branches to let go.

`levers` and `constraints` say what a plan may do. `programmes` turns them into linear programmes,
`search` finds a plan with those, and `bounds` proves how far from the best it can be.
"""

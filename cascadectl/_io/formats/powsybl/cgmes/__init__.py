"""What a CGMES set needs before and after pypowsybl reads it."""

"""Lower bounds on the loss of every plan, each from a relaxation of the cascade."""

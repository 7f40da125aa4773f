"""`auto` for duels: a Bayesian regression of the differences, which also chooses how wide to probe."""

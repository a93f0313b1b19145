"""Which units form each train: the composition model, its search, and unit duties."""

"""Extended formulations, for the requirements whose plain cuts give a weak bound."""

"""Writing results and networks, so that a failure part-way leaves what was there before."""

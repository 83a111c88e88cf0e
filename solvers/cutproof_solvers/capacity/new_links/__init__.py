"""Which of the candidate links to build, where each choice of them has its own cheapest modules."""

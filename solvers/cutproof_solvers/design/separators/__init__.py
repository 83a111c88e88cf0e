"""Finding the cuts and other inequalities that a trial design violates."""

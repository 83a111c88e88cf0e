"""Where traffic goes."""

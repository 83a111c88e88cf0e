"""Survivable network design: choose candidates so that every cut has the links that it needs."""

"""Shared-risk groups (SRLGs) that follow from geography: hazards, shared ducts and the fibre map."""

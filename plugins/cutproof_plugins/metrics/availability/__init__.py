"""How often does the network break?"""

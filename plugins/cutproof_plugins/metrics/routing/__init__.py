"""Which way does the traffic go?"""

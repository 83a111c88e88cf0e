"""Which links should I build, or cancel?"""

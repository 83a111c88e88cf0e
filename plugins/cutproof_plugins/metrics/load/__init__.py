"""What fills up?"""

"""What happens if I change this?"""

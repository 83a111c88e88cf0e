"""What can I gain by moving traffic or circuits, with no purchase?"""

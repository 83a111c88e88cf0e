"""What must a design achieve? These are the keys of `require:`, and the core rechecks every design with them."""

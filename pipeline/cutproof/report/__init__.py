"""The HTML report. It is drawn from a result's data alone, and knows no particular metric."""

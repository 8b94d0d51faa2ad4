"""What the examples share: text to work on, and a measure of neighbours kept."""

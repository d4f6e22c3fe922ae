"""What users call: read, fit, load, score and compare."""

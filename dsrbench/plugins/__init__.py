"""The contracts of methods, systems and metrics, and the loader that finds them."""

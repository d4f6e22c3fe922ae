"""The contracts of methods, and the models that the bundled ones share."""

"""Tables, figures and the page as files. What they say is decided in `report/`."""

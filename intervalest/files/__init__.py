"""Reading and writing files. Nothing here knows what a fit is."""

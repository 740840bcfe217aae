"""Sets of parameters, enclosed from inside and outside by boxes."""

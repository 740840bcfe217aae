"""The pictures of each kind of result: the numbers in them, which `report.drawing` draws."""

"""Turns Python written on eight-lane vectors into machine code, once per machine. It knows no mathematics."""

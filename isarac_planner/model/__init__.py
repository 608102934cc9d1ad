"""The maths of docs/model.md as pure NumPy. Positions are local ENU in metres."""

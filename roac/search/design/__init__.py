"""Finds a control law by simulation. The closed loop is then certified as any model is."""

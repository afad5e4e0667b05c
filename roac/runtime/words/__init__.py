"""What is said beside a result: its assumptions, and advice."""

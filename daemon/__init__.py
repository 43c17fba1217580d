"""Commands, scheduling, publishing and state: everything that faces the operator."""

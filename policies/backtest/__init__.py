"""Replaying history through the policy, beside simpler rules."""

"""Product-form models by the Reversed Compound Agent Theorem, and the fork-join theory built on them."""

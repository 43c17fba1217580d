"""Mean value analysis: exact for product-form networks, and approximate for all others."""

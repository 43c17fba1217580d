"""What each system exports, as one declarative profile a system."""

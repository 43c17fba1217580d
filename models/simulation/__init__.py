"""What every simulator is built on: compilation, random streams, the calendar and the driver."""

"""The stages that part a measured record into faults of the gauge, forcing, and the system."""

"""The functions of the state whose decay is measured."""

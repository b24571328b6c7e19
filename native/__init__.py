"""The C timeline engine (`timeline.h`) and its binding (`engine`)."""

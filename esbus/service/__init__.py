"""The system service level (Supplement 1, part 1): between blocks and virtual machines."""

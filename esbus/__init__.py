"""ES-bus (EBU Tech 3245) as a library. Nothing here does I/O or reads a clock."""

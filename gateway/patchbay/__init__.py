"""The plugs of the bus and the drives of changers, as numbered levels of crosspoints."""

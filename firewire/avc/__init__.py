"""AV/C commands and responses, as a controller sends and reads them."""

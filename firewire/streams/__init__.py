"""Isochronous streams: resources, connections and the packets that they carry."""

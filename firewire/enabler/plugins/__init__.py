"""The Transporter plug-ins that come with the Enabler."""

"""The trade types, one a file, and the interface that they share."""

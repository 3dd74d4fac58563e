"""What can be done with a campaign. The command line and the Python API are thin over this."""

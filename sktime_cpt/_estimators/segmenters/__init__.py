"""Binary segmentation, and its wild form."""

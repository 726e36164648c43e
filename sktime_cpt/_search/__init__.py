"""The best segmentation under a penalty."""

"""The model of a given segmentation."""

"""`AutoDetector`, which averages over segmentations."""

"""The best segmentation under a penalty, and CUSUM scans with their laws."""

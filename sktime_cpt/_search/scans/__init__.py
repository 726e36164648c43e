"""CUSUM scans and their limit laws."""

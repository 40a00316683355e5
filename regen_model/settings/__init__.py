"""The validated settings, one module per group of sections."""

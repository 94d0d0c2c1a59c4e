"""What every layer uses: errors, array types and work counters."""

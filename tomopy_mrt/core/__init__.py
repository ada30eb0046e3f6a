"""What every layer needs: geometry, stacks, threads, compilation and errors."""
